//! Starts the protocol that the settings name.

use super::Method;
use crate::config::{Protocol, protocols};

macro_rules! start {
    ($($module:ident::$type:ident = $word:literal: $doc:literal,)+) => {
        pub(crate) fn method(protocol: Protocol) -> Box<dyn Method> {
            match protocol {
                $(Protocol::$type => Box::<super::$module::$type>::default(),)+
            }
        }
    };
}
protocols!(start);
