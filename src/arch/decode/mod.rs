//! What instructions do to registers and to the flow of control.
