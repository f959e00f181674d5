//! A program's life: constructors, `main`, destructors and exit.
//!
//! A C compiler lists each constructor in the section `.init_array`, and each destructor in `.fini_array`. The linker
//! sorts the lists by priority and marks their ends with symbols. Nothing else calls them.

use core::ffi::{c_char, c_int};
use core::fmt::Debug;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;
use core::{ptr, slice};

use crate::{cpu, environment, syscall};

/// As in glibc, it is given `argc`, `argv` and `envp`.
type Constructor = unsafe extern "C" fn(c_int, *const *const c_char, *const *const c_char);
type Destructor = unsafe extern "C" fn();

unsafe extern "C" {
    static __preinit_array_start: [Constructor; 0];
    static __preinit_array_end: [Constructor; 0];
    static __init_array_start: [Constructor; 0];
    static __init_array_end: [Constructor; 0];
    static __fini_array_start: [Destructor; 0];
    static __fini_array_end: [Destructor; 0];

    /// `entry!` defines it.
    safe fn flatlink_rt_entry_macro() -> u8;
}

/// Names the program's main function. It takes no arguments, and returns a [`Termination`].
#[macro_export]
macro_rules! entry {
    ($main:path) => {
        #[unsafe(no_mangle)]
        extern "C" fn flatlink_rt_entry_macro() -> u8 {
            $crate::Termination::status($main())
        }
    };
}

/// What a main function or a test may return: nothing, an exit status, or a `Result` of those.
pub trait Termination {
    /// The exit status. An `Err` is printed, and gives 1.
    fn status(self) -> u8;
}

impl Termination for () {
    fn status(self) -> u8 {
        0
    }
}

impl Termination for u8 {
    fn status(self) -> u8 {
        self
    }
}

impl<T: Termination, E: Debug> Termination for Result<T, E> {
    fn status(self) -> u8 {
        match self {
            Ok(value) => value.status(),
            Err(error) => {
                crate::eprintln!("Error: {error:?}");
                1
            }
        }
    }
}

/// `_start` comes here.
pub unsafe extern "C" fn start(count: usize, arguments: *const *const c_char) -> ! {
    // SAFETY: Linux has put the environment after the arguments and their null, and the linker has made the lists.
    unsafe {
        let variables = arguments.add(count + 1);
        environment::keep(arguments, variables);
        let early = between(&raw const __preinit_array_start, &raw const __preinit_array_end);
        let ordinary = between(&raw const __init_array_start, &raw const __init_array_end);
        for constructor in early.iter().chain(ordinary) {
            constructor(count as c_int, arguments, variables);
        }
    }
    exit(flatlink_rt_entry_macro())
}

/// Runs the C destructors, and ends the program. No Rust value is dropped.
pub fn exit(status: u8) -> ! {
    // A destructor may call `exit` too, and then only the rest are run.
    static STARTED: AtomicUsize = AtomicUsize::new(0);
    // SAFETY: the linker has made the list.
    let destructors = unsafe { between(&raw const __fini_array_start, &raw const __fini_array_end) };
    for destructor in destructors.iter().rev().skip(STARTED.load(Relaxed)) {
        STARTED.store(STARTED.load(Relaxed) + 1, Relaxed);
        // SAFETY: it was listed to be called now.
        unsafe { destructor() };
    }
    exit_at_once(status)
}

pub fn exit_at_once(status: u8) -> ! {
    loop {
        // SAFETY: the call takes no pointer.
        let _ = unsafe { syscall(cpu::EXIT_GROUP, [status.into()]) };
    }
}

/// The list from one of the linker's symbols to another.
unsafe fn between<T>(start: *const [T; 0], end: *const [T; 0]) -> &'static [T] {
    let count = (end.addr() - start.addr()) / size_of::<T>();
    // SAFETY: the caller knows that a list lies there.
    unsafe { slice::from_raw_parts(ptr::with_exposed_provenance(start.expose_provenance()), count) }
}
