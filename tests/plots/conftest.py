import pytest


@pytest.fixture
def visit(browser):
    """Opens a file, and afterwards checks that it raised nothing and fetched nothing."""
    page, trouble = browser.new_page(viewport={"width": 1200, "height": 700}, offline=True), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or trouble.append(r.url))

    def open_file(path):
        page.goto(path.as_uri())
        return page

    yield open_file
    page.close()
    assert not trouble
