//! Settings that are one word from a list.

/// A word that is not among the choices of a setting.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{given}` is not a {setting}; choose from: {choices}")]
pub struct UnknownChoice {
    pub(super) given: String,
    pub(super) setting: &'static str,
    pub(super) choices: String,
}

/// Makes an enum from the rows of a registry. The first row is the default.
macro_rules! choice {
    ($name:ident, $setting:literal, $doc:literal;
        $($module:ident::$variant:ident = $word:literal: $variant_doc:literal,)+
    ) => {
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = $variant_doc] #[serde(rename = $word)] $variant,)+
        }

        impl $name {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),+];
        }

        impl Default for $name {
            fn default() -> Self {
                Self::ALL[0]
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $word),+ })
            }
        }

        impl std::str::FromStr for $name {
            type Err = UnknownChoice;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                match text.trim().to_ascii_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(UnknownChoice {
                        given: text.into(),
                        setting: $setting,
                        choices: [$($word),+].join(", "),
                    }),
                }
            }
        }
    };
}
pub(super) use choice;
