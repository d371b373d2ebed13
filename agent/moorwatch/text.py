"""Text that came from a file, a message or a person."""


def printable(text: str) -> str:
    """Replace each character that could steer a terminal, or that a log or a database cannot hold."""
    return text if text.isprintable() else "".join(each if each.isprintable() else "?" for each in text)
