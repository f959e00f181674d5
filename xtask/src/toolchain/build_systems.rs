//! The files that describe a toolchain to CMake and to Meson. Neither holds the toolchain's path.

use std::fs;
use std::path::Path;

use anyhow::Result;
use flatlink_rig::toolchain::Target;

pub const CMAKE_FILE: &str = "toolchain.cmake";
pub const MESON_FILE: &str = "meson-cross.ini";

const CMAKE: &str = r#"# cmake --toolchain THIS_FILE
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR @FAMILY@)
set(CMAKE_C_COMPILER "${CMAKE_CURRENT_LIST_DIR}/bin/@TRIPLE@-gcc")
set(CMAKE_CXX_COMPILER "${CMAKE_CURRENT_LIST_DIR}/bin/@TRIPLE@-g++")

list(APPEND CMAKE_FIND_ROOT_PATH "${CMAKE_CURRENT_LIST_DIR}/@TRIPLE@/sysroot")
set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
set(CMAKE_FIND_ROOT_PATH_MODE_LIBRARY ONLY)
set(CMAKE_FIND_ROOT_PATH_MODE_INCLUDE ONLY)
set(CMAKE_FIND_ROOT_PATH_MODE_PACKAGE ONLY)
"#;

/// Before version 1.3, a cross file cannot refer to its own folder.
const MESON: &str = "# meson setup --cross-file THIS_FILE, with this toolchain's bin folder on the PATH
[binaries]
c = '@TRIPLE@-gcc'
cpp = '@TRIPLE@-g++'
ar = '@TRIPLE@-gcc-ar'
# A bFLT has no symbols to strip, and strip cannot read one.
strip = 'true'

[built-in options]
default_library = 'static'

[properties]
needs_exe_wrapper = true

[host_machine]
system = 'linux'
cpu_family = '@FAMILY@'
cpu = '@FAMILY@'
endian = 'little'
";

pub fn write_files(target: &Target, root: &Path) -> Result<()> {
    for (name, text) in [(CMAKE_FILE, CMAKE), (MESON_FILE, MESON)] {
        fs::write(root.join(name), text.replace("@TRIPLE@", target.triple).replace("@FAMILY@", target.family))?;
    }
    Ok(())
}
