"""Files: `reading` recognises one, and each family of formats has a folder."""
