//! Runs a bFLT on the host, under QEMU's user mode.
