"""Damage a file, or save it again as an editor would."""


def edit(path, old, new):
    content = path.read_bytes()
    assert old.encode() in content
    path.write_bytes(content.replace(old.encode(), new.encode()))


def truncate(path, lost=8):
    path.write_bytes(path.read_bytes()[:-lost])


RESAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "padded": lambda text: ("\n" + text.replace("\n", " \t\n\n")).encode(),
}


def resave(paths, how):
    for path in paths:
        path.write_bytes(RESAVED[how](path.read_text(encoding="latin-1")))
