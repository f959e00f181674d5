//! The stack and the size of a program in a file.
