//! Recursion that cannot overflow the stack.

/// Runs one level of a recursive walk, on a fresh piece of stack if little is left.
pub fn descend<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, step)
}
