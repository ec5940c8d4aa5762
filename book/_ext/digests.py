"""What a folder holds, in a form that changes whenever any of its files does."""

import hashlib


def digest_of(*parts):
    """A digest of anything that prints in full."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def contents_of(folder):
    """The name and digest of each file, less Python's own caches."""
    files = [path for path in sorted(folder.rglob("*")) if "__pycache__" not in path.parts]
    return [
        (path.relative_to(folder).as_posix(), digest_of(path.read_bytes()))
        for path in files
        if path.is_file()
    ]
