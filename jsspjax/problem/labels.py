"""Users' names, made safe to show."""


def printable(text: object) -> str:
    """Control characters become visible escapes, so that a name cannot steer a terminal."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
