"""Loads a PE file with pefile, for `flatlink corpus run`. Prints the memory, or exits with 1 if pefile refuses it."""

import json
import os
import sys

import pefile


def main(path: str) -> int:
    addresses = dict(word.split("=") for word in os.environ["FLATLINK_ADDRESSES"].split())
    try:
        image = pefile.PE(path)
    except pefile.PEFormatError as error:
        print(error, file=sys.stderr)
        return 1
    if addresses:
        base = int(addresses["text"], 16) - image.sections[0].VirtualAddress
        memory = image.get_memory_mapped_image(ImageBase=base)
        fields = {"entry": image.OPTIONAL_HEADER.AddressOfEntryPoint}
        zeroed = max(0, image.OPTIONAL_HEADER.SizeOfImage - len(memory))
        print(json.dumps({"fields": fields, "memory": [{"address": base, "bytes": memory.hex(), "zeroed": zeroed}]}))
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1]))
    except Exception:
        # Any other exception is a crash.
        os.abort()
