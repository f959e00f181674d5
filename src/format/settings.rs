//! How a format declares its settings.
//!
//! Settings come in layers: a package's, a manifest's, the flags. A layer is a `Given`, in which anything may be
//! missing, and it is all that TOML is read into or written from. A writer gets `Settings`, with the defaults filled in.

/// Declares a format's `Given` and `Settings`. A field without a default is an `Option` in both.
macro_rules! settings {
    (@type $type:ty) => { Option<$type> };
    (@type $type:ty, $default:expr) => { $type };
    (@value $given:expr) => { $given };
    (@value $given:expr, $default:expr) => { $given.unwrap_or($default) };
    ($($(#[doc = $doc:literal])* $(#[serde($($serde:tt)*)])? $name:ident: $type:ty $(= $default:expr)?,)*) => {
        /// What one layer says: the format's table in a manifest.
        #[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
        #[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "a table")]
        pub struct Given {
            $($(#[doc = $doc])* $(#[serde($($serde)*)])? pub $name: Option<$type>,)*
        }

        /// What all the layers and the defaults come to.
        #[derive(Debug, Clone)]
        pub struct Settings {
            $($(#[doc = $doc])* pub $name: settings!(@type $type $(, $default)?),)*
        }

        impl Given {
            /// This layer, with `lower` for what it leaves out.
            pub fn over(self, lower: Self) -> Self {
                Self { $($name: self.$name.or(lower.$name),)* }
            }

            pub fn or_defaults(self) -> Settings {
                Settings { $($name: settings!(@value self.$name $(, $default)?),)* }
            }
        }

        impl Default for Settings {
            fn default() -> Self {
                Given::default().or_defaults()
            }
        }

        impl From<Settings> for Given {
            fn from(settings: Settings) -> Self {
                Self { $($name: settings.$name.into(),)* }
            }
        }
    };
}

pub(crate) use settings;

/// What a build system knows of a program. Some formats have a place for it.
#[cfg(feature = "cli")]
pub struct Package<'a> {
    pub name: &'a str,
    pub version: &'a cargo_metadata::semver::Version,
    pub license: Option<&'a str>,
    pub web_site: Option<&'a str>,
}

/// Parses `text` into a setting that no layer gives. So a package's value that the format cannot hold does no harm
/// once another is given.
#[cfg(feature = "cli")]
pub fn fill<T: TryFrom<String, Error = String>>(setting: &mut Option<T>, text: Option<&str>) -> Result<(), String> {
    if let (None, Some(text)) = (&setting, text) {
        *setting = Some(text.to_owned().try_into()?);
    }
    Ok(())
}

#[test]
fn an_upper_layer_wins_key_by_key() {
    settings! {
        first: u8 = 1,
        second: u8 = 2,
        third: u8 = 3,
        optional: u8,
    }
    let lower = toml::from_str::<Given>("first = 10\nsecond = 20").unwrap();
    let settings = toml::from_str::<Given>("first = 11").unwrap().over(lower).or_defaults();
    assert_eq!((settings.first, settings.second, settings.third, settings.optional), (11, 20, 3, None));
    assert_eq!(toml::to_string(&Given::from(settings)).unwrap(), "first = 11\nsecond = 20\nthird = 3\n");
}
