use std::collections::BTreeSet;

use serde_json::Value;

/// The tests of access go through that document, so a route that it lacks would escape them.
#[test]
fn the_openapi_document_lists_exactly_the_routes() {
    let document: Value = serde_json::from_str(include_str!("../../openapi.json")).unwrap();
    let listed = document["paths"].as_object().unwrap().iter().flat_map(|(path, methods)| {
        methods.as_object().unwrap().keys().map(move |it| (path.as_str(), it.to_uppercase()))
    });
    let routed = super::table().into_iter().map(|route| (route.path, route.method.to_owned()));
    assert_eq!(BTreeSet::from_iter(listed), BTreeSet::from_iter(routed));
}
