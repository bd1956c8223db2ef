//! What is said of a URL. Nothing is connected.

use audit_store::{PostgresStore, Store};

/// The store's location, or why the URL was refused.
fn shown(url: &str) -> String {
    PostgresStore::new(url).map_or_else(|error| error.to_string(), |store| store.location())
}

#[test]
fn an_empty_schema_is_not_the_usual_one() {
    assert_eq!(
        shown("postgres://h/d?schema="),
        "cannot use the database's URL: its schema is empty"
    );
}

#[test]
fn an_unknown_parameter_cannot_steer_a_terminal() {
    let why = r"cannot use the database's URL: a\n\u{1b}b is no parameter that works here";
    assert_eq!(shown("postgres://h/d?a\n\u{1b}b=1"), why);
}

#[test]
fn no_spelling_of_a_password_is_repeated() {
    for joint in ["", "@", "/", "?", "&", ":", "#", "%", "=", "?x=", "@x/", "&x=", ",", " "] {
        for start in ["12", "secret"] {
            let password = format!("{start}{joint}secret");
            for url in [
                format!("postgres://u:{password}@h/d"),
                format!("postgres://h/d?password={password}"),
            ] {
                let shown = shown(&url);
                assert!(!shown.contains("secret"), "{url} gave {shown}");
            }
        }
    }
}
