//! Thread-local data works only if something copies its template and sets the thread pointer. Otherwise code reads and
//! writes near address 0, which on these boards may not even fault. So a program must show that it does both.

pub mod arm;
pub mod riscv;

use super::Lowering;
use crate::error::Result;
use crate::image::Image;
use crate::image::loader::Vector;

/// The functions of musl and of uClibc's NPTL that set up the first thread.
const SET_UP: [&str; 2] = ["__init_tls", "__libc_setup_tls"];

/// Says why a program's code cannot get the thread pointer, if it cannot.
pub type Check = fn(&Image<'_>) -> Option<String>;

impl Lowering<'_, '_> {
    pub(super) fn check_thread_local(&self, has_vector: bool) -> Result<()> {
        let (image, loader) = (&self.image, self.loader);
        let Some(block) = &image.thread_local else { return Ok(()) };
        if loader.vector == Vector::Impossible || !self.can_add_prologue() {
            return Err(
                block.refuse(&format!("nothing can tell the program where its template is under {}", loader.name))
            );
        }
        if loader.vector == Vector::Never {
            let error = block.refuse("without an auxiliary vector nothing can find its template");
            return Err(error.help("or drop --no-auxv"));
        }
        let has_library = has_vector && SET_UP.iter().any(|name| image.source.defines(name));
        if !has_library && loader.vector != Vector::Always {
            return Err(block
                .refuse("the program has no C library that sets up a thread pointer")
                .help("or link with musl; if your own start-up code reads PT_TLS and sets the pointer, pass --auxv"));
        }
        match image.target.cpu.thread_check().and_then(|check| check(image)) {
            Some(cause) => Err(block.refuse(&cause)),
            None => Ok(()),
        }
    }
}
