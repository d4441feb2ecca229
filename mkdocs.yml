site_name: jsspjax
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - tables
  - toc:
      permalink: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            # Types are in the signatures, and fields in their class's docstring.
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
nav:
  - index.md
  - Tutorials: [researchers.md, planners.md]
  - Guides: [cli.md, replanning.md, exports.md, shops.md, resources.md, changing.md, training.md, own_code.md, api.md, formats.md]
  - Reference:
      - reference/solving.md
      - reference/environment.md
      - reference/changing.md
      - reference/agents.md
      - reference/interop.md
  - Background: [glossary.md, architecture.md, constraints.md, benchmarks.md, paper.md]
