"""Keeping users' text from being taken for anything else."""


def printable(text: str) -> str:
    """For a terminal or a log: control characters are spelled out."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def spreadsheet_cell(text: str) -> str:
    """For a CSV: an apostrophe stops a spreadsheet from running the cell as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
