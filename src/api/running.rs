//! Running an image on the host.
