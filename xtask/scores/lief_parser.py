"""Parses a PE or Mach-O file with LIEF, for `flatlink corpus run`. Exits with 1 if LIEF refuses it."""

import json
import sys

import lief


def main(path: str) -> int:
    lief.logging.disable()
    image = lief.parse(path)
    if isinstance(image, lief.PE.Binary):
        header = image.optional_header
        fields = {"entry": header.addressof_entrypoint, "image_base": header.imagebase}
    elif isinstance(image, lief.MachO.Binary):
        fields = {"entry": image.thread_command.pc} if image.has_thread_command else {}
    else:
        return 1
    print(json.dumps({"fields": fields}))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
