//! Compares today's JSON with the release's. Today's may have more fields.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Deserializer, Value};

/// The values that a command printed, as an array.
#[track_caller]
pub fn parse(text: &str) -> Value {
    let values = Deserializer::from_str(text).into_iter::<Value>().collect::<Result<_, _>>();
    values.unwrap_or_else(|error| panic!("not JSON ({error}):\n{text}"))
}

/// Panics unless `today` has every value of `released`, in the same place.
#[track_caller]
pub fn assert_same_values(place: &str, released: &Value, today: &Value) {
    match (released, today) {
        (Value::Object(released), Value::Object(today)) => {
            for (key, value) in released {
                let found = today.get(key).unwrap_or_else(|| panic!("{place}/{key} is missing"));
                assert_same_values(&format!("{place}/{key}"), value, found);
            }
        }
        (Value::Array(released), Value::Array(today)) if released.len() == today.len() => {
            for (index, (value, found)) in released.iter().zip(today).enumerate() {
                assert_same_values(&format!("{place}/{index}"), value, found);
            }
        }
        _ => assert!(released == today, "{place} was {released}, and is {today}"),
    }
}

/// The fields of `released` that `today` lacks, or has with other types. A field that the release
/// left null shows no type, and need only be there.
pub fn changed_fields(released: &Value, today: &Value) -> Vec<String> {
    let [released, today] = [released, today].map(|value| {
        let mut fields = Fields::new();
        collect(String::new(), value, &mut fields);
        fields
    });
    let changes = released.iter().filter_map(|(path, types)| match today.get(path) {
        None => Some(format!("{path} is missing")),
        Some(found) if types.is_empty() || types == found => None,
        Some(found) => Some(format!("{path} was {types:?}, and is {found:?}")),
    });
    changes.collect()
}

/// The types found at each path. All elements of an array share one path.
type Fields = BTreeMap<String, BTreeSet<&'static str>>;

fn collect(path: String, value: &Value, fields: &mut Fields) {
    let kind = match value {
        Value::Null => None,
        Value::Bool(_) => Some("boolean"),
        Value::Number(number) => Some(if number.is_f64() { "real" } else { "integer" }),
        Value::String(_) => Some("string"),
        Value::Array(items) => {
            items.iter().for_each(|item| collect(format!("{path}[]"), item, fields));
            Some("array")
        }
        Value::Object(entries) => {
            // Their keys are sources or names, which differ from node to node.
            let is_map = path.ends_with(".strobe_vector") || path.ends_with(".delays");
            for (key, entry) in entries {
                collect(format!("{path}.{}", if is_map { "*" } else { key }), entry, fields);
            }
            Some("object")
        }
    };
    fields.entry(path).or_default().extend(kind);
}

#[test]
fn only_a_lost_field_or_another_type_is_a_change() {
    let released = parse(r#"{"a": 1, "b": null, "c": [{"d": "x"}]}"#);
    let changes = |today| changed_fields(&released, &parse(today));
    assert!(changes(r#"{"a": 2, "b": 3, "c": [{"d": "y"}, {"d": null}], "e": 4}"#).is_empty());
    assert_eq!(changes(r#"{"a": 1, "c": [{}]}"#), ["[].b is missing", "[].c[].d is missing"]);
    for a in ["1.5", "null"] {
        let today = parse(&format!(r#"{{"a": {a}, "b": null, "c": [{{"d": "x"}}]}}"#));
        assert_eq!(changed_fields(&released, &today).len(), 1);
    }
}
