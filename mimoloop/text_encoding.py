"""Telling the encoding of a text file from its first bytes."""


def encoding_of(head: bytes) -> str:
    """Our text files start with a byte-order mark or an ASCII character, so zero bytes give the encoding.

    >>> encoding_of("time".encode("utf-16-be"))
    'utf-16-be'
    """
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    if 0 in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"
