//! What a lowered program needs: its call graph, its stack and its size.

pub mod code_pointers;
pub mod cpu;
pub mod file;
pub mod size;
pub mod stack;
