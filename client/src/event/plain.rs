//! JSON forms that people and scripts expect, for types whose own forms are made for packets.

/// An id as `SOURCE-NUMBER`.
pub mod id {
    use macrotick_timebase::EventId;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    /// For `#[serde(with)]`.
    pub fn serialize<S: Serializer>(id: &EventId, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(id)
    }

    /// For `#[serde(with)]`.
    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<EventId, D::Error> {
        String::deserialize(from)?.parse().map_err(D::Error::custom)
    }
}

/// A value as a bare number, string or null. `true` and `false` are read as 1 and 0.
pub mod value {
    use macrotick_timebase::Value;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use serde_json::Value as Json;

    /// For `#[serde(with)]`.
    pub fn serialize<S: Serializer>(value: &Option<Value>, to: S) -> Result<S::Ok, S::Error> {
        match value {
            None => to.serialize_none(),
            Some(Value::Integer(integer)) => to.serialize_i64(*integer),
            Some(Value::Real(real)) => to.serialize_f64(*real),
            Some(Value::Text(text)) => to.serialize_str(text),
        }
    }

    /// For `#[serde(with)]`.
    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Value>, D::Error> {
        match Json::deserialize(from)? {
            Json::Null => Ok(None),
            Json::Bool(truth) => Ok(Some(Value::Integer(truth.into()))),
            Json::Number(n) => Ok(n.as_i64().map(Value::Integer).or(n.as_f64().map(Value::Real))),
            Json::String(text) => Ok(Some(Value::Text(text))),
            _ => Err(D::Error::custom("`value` must be a number, a string or null")),
        }
    }
}

#[cfg(test)]
mod tests {
    use macrotick_timebase::Value;

    #[test]
    fn a_real_value_keeps_its_last_digit() {
        let mut json = serde_json::Deserializer::from_str("1.3954788478650483e-142");
        let value = super::value::deserialize(&mut json).unwrap();
        assert_eq!(value, Some(Value::Real(1.395_478_847_865_048_3e-142)));
    }
}
