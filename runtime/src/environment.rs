//! Arguments and environment variables.
//!
//! Linux leaves each as a list of pointers to C strings that ends with a null. They lie above all the stack that the
//! program uses, so they last as long as it does and need no heap.

use core::ffi::{CStr, c_char};
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::Relaxed;
use core::{iter, ptr};

static ARGUMENTS: AtomicPtr<*const c_char> = AtomicPtr::new(ptr::null_mut());
static VARIABLES: AtomicPtr<*const c_char> = AtomicPtr::new(ptr::null_mut());

/// Start-up calls this before any other code runs.
pub unsafe fn keep(arguments: *const *const c_char, variables: *const *const c_char) {
    ARGUMENTS.store(arguments.cast_mut(), Relaxed);
    VARIABLES.store(variables.cast_mut(), Relaxed);
}

/// The program's name, and then its arguments.
///
/// # Panics
///
/// On reaching one that is not UTF-8. [`c_args`] takes any.
pub fn args() -> impl Iterator<Item = &'static str> {
    c_args().map(|text| text.to_str().expect("an argument is not UTF-8"))
}

/// As [`args`], as C strings.
pub fn c_args() -> impl Iterator<Item = &'static CStr> {
    strings(&ARGUMENTS)
}

/// The value of an environment variable, if it is set and is UTF-8.
pub fn var(name: &str) -> Option<&'static str> {
    let value = c_vars().find_map(|entry| entry.to_bytes().strip_prefix(name.as_bytes())?.strip_prefix(b"="))?;
    str::from_utf8(value).ok()
}

/// Every environment variable, as `NAME=value`.
pub fn c_vars() -> impl Iterator<Item = &'static CStr> {
    strings(&VARIABLES)
}

fn strings(list: &AtomicPtr<*const c_char>) -> impl Iterator<Item = &'static CStr> + use<> {
    let mut next = list.load(Relaxed);
    // SAFETY: `keep` was given such a list, and this stops at its null.
    iter::from_fn(move || unsafe {
        let text = *next;
        if text.is_null() {
            return None;
        }
        next = next.add(1);
        Some(CStr::from_ptr(text))
    })
}
