//! What a lowered program needs: its call graph, its stack and its size.
