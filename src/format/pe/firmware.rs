//! UEFI firmware, as a value for `link` and `lower`.

use super::Settings;
use super::cpus::Machine;
use crate::image::{Field, Loader, Motion, Role, SegmentRule, Start};

/// Firmware allocates and protects memory in pages of this size.
pub const PAGE: u64 = 4096;

/// The headers take the first page. A 64-bit image may be loaded above 4 GiB, so it can have no 32-bit address.
pub fn describe(machine: &Machine, settings: &Settings) -> Loader {
    let rule = |role, start| SegmentRule { role, start, keeps_alignment: PAGE };
    let named = settings.kept_sections().map(|name| Role::Named(name.to_owned()));
    let later = [Role::ReadOnly, Role::Data].into_iter().chain(named);
    let mut segments = vec![rule(Role::Text, Start::At(settings.image_base + PAGE))];
    segments.extend(later.map(|role| rule(role, Start::After { align: PAGE, gap: 0 })));
    Loader { fields: vec![Field::pointer(machine.target)], ..Loader::new("UEFI firmware", Motion::Together, segments) }
}
