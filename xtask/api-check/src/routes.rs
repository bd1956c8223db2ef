//! The routes and schemas of an OpenAPI document, without its prose.

use serde_json::Value;

use crate::record::Lines;
use crate::system::Result;

const PROSE: &[&str] = &["description", "summary", "title", "example", "examples"];

/// In a request, each of these refuses something that was accepted without it.
const DEMANDS: &[&str] = &[
    "required",
    "pattern",
    "minimum",
    "maximum",
    "minLength",
    "maxLength",
    "minItems",
    "maxItems",
    "additionalProperties",
];

pub fn lines(text: &str) -> Result<Lines> {
    let document: Value = serde_json::from_str(text)?;
    let mut walk = Walk { document: &document, lines: Lines::new(), requests: Vec::new() };
    walk.visit(&document, "", Place::default());
    Ok(walk.lines)
}

struct Walk<'a> {
    document: &'a Value,
    lines: Lines,
    /// The references that were followed from a request.
    requests: Vec<&'a str>,
}

#[derive(Clone, Copy, Default)]
struct Place<'a> {
    in_request: bool,
    is_demand: bool,
    /// The line of the nearest schema or operation.
    owner: Option<&'a str>,
}

impl<'a> Walk<'a> {
    fn visit(&mut self, value: &'a Value, path: &str, place: Place<'_>) {
        match value {
            Value::Object(members) if !members.is_empty() => self.object(value, path, place),
            Value::Array(items) if !items.is_empty() => {
                for item in items {
                    let name = item["name"].as_str().map(|name| format!(" {name}"));
                    self.visit(item, &format!("{path}{}", name.unwrap_or_default()), place);
                }
            }
            Value::Bool(false) if path.ends_with(" required") => {}
            _ => {
                let owner = place.owner.filter(|_| place.in_request && place.is_demand);
                let known = self.lines.entry(line(path, value)).or_default();
                *known = known.take().or(owner.map(String::from));
            }
        }
    }

    fn object(&mut self, object: &'a Value, path: &str, place: Place<'_>) {
        let has_keywords = !path.ends_with(" properties");
        let own_line = ["type", "operationId"].into_iter().find_map(|key| {
            let value = object.get(key).filter(|_| has_keywords)?;
            Some(line(&format!("{path} {key}"), value.get(0).unwrap_or(value)))
        });
        for (key, value) in object.as_object().into_iter().flatten() {
            let is = |keywords: &[&str]| has_keywords && keywords.contains(&key.as_str());
            if is(PROSE) {
                continue;
            }
            let place = Place {
                in_request: place.in_request || is(&["requestBody", "parameters"]),
                is_demand: is(DEMANDS),
                owner: own_line.as_deref().or(place.owner),
            };
            self.visit(value, &format!("{path} {key}"), place);
        }
        if let Some(target) = object["$ref"].as_str().and_then(|target| target.strip_prefix('#'))
            && place.in_request
            && !self.requests.contains(&target)
            && let Some(schema) = self.document.pointer(target)
        {
            self.requests.push(target);
            self.visit(schema, &target.replace('/', " "), Place { owner: None, ..place });
        }
    }
}

fn line(path: &str, value: &Value) -> String {
    format!("{} = {value}", path.trim_start())
}
