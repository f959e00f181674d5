//! Which instructions a veneer may use, going by the objects' build attributes.

use crate::error::Result;
use crate::link::Link;

const ARCHITECTURE: u64 = 6;
const PROFILE: u64 = 7;

/// What the newest object was compiled for.
#[derive(Debug, Clone, Copy)]
pub struct Features {
    /// `BLX` to a label, which changes instruction set.
    pub blx: bool,
    /// `BL` reaches 16 MiB, not 4.
    pub long_bl: bool,
    /// `LDR.W`.
    pub thumb2: bool,
    /// Cortex-M has no A32.
    pub only_thumb: bool,
}

impl Link<'_> {
    pub(super) fn arm_features(&self) -> Result<Features> {
        let mut features = Features { blx: false, long_bl: false, thumb2: false, only_thumb: false };
        for build in self.builds()? {
            let tags = &build.attributes.cpu;
            // 3 is ARMv5T, 8 is v6T2, 10 is v7, 11 and 12 are v6-M, 13 is v7E-M, 16 is v8-M's baseline.
            let architecture = tags.number(ARCHITECTURE);
            features.blx |= architecture >= 3;
            features.long_bl |= architecture == 8 || architecture >= 10;
            features.thumb2 |= matches!(architecture, 8 | 10 | 13..=15 | 17..);
            features.only_thumb |= tags.number(PROFILE) == u64::from(b'M');
        }
        Ok(features)
    }
}
