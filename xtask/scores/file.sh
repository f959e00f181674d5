#!/bin/sh
# For `flatlink corpus run`: succeeds if `file` describes the file $2 with the words $1.
file --brief "$2" | grep -qF "$1"
