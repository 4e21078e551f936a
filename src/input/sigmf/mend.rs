//! Takes optional fields of a wrong type out of metadata, so that the samples can still be read.

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Annotation, Capture, Global};

/// Without these the samples cannot be read at all, so a fault in them stays an error.
const REQUIRED: [&str; 2] = ["core:datatype", "core:sample_start"];
/// A recorder repeats its mistakes in every segment.
const MAX_TOLD: usize = 8;

/// The fields that were taken out, each with its fault.
#[derive(Clone, Debug, Default)]
pub struct Ignored(pub Vec<(String, String)>);

impl Ignored {
    pub fn mend(&mut self, meta: &mut Value) {
        let Some(meta) = meta.as_object_mut() else { return };
        if let Some(global) = meta.get_mut("global") {
            self.mend_fields::<Global>(global, &REQUIRED);
        }
        if let Some(captures) = meta.get_mut("captures") {
            self.mend_list::<Capture>("captures", captures, &REQUIRED);
        }
        if let Some(annotations) = meta.get_mut("annotations") {
            self.mend_list::<Annotation>("annotations", annotations, &[]);
        }
    }

    fn mend_list<T: DeserializeOwned>(&mut self, name: &str, list: &mut Value, required: &[&str]) {
        let mut entries = match list.take() {
            Value::Null => Vec::new(),
            Value::Array(entries) => entries,
            // MATLAB writes a list of one as the one.
            entry => vec![entry],
        };
        if !entries.iter().all(Value::is_object) {
            self.note(name, "an entry is not an object".to_owned());
            entries.retain(Value::is_object);
        }
        entries.iter_mut().for_each(|entry| self.mend_fields::<T>(entry, required));
        *list = entries.into();
    }

    /// Tries each field alone as a `T`, all of whose fields are optional.
    fn mend_fields<T: DeserializeOwned>(&mut self, object: &mut Value, required: &[&str]) {
        let Some(fields) = object.as_object_mut() else { return };
        fields.retain(|key, value| {
            let alone = Value::from_iter([(key.clone(), value.clone())]);
            match serde_json::from_value::<T>(alone) {
                Err(error) if !required.contains(&key.as_str()) => {
                    if !value.is_null() {
                        self.note(key, format!("{:.120}", error.to_string()));
                    }
                    false
                }
                _ => true,
            }
        });
    }

    fn note(&mut self, key: &str, fault: String) {
        if self.0.len() < MAX_TOLD && self.fault_of(key).is_none() {
            self.0.push((key.to_owned(), fault));
        }
    }

    pub fn fault_of(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(known, _)| known == key).map(|(_, fault)| fault.as_str())
    }
}
