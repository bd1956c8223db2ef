//! Runs the example against a real server.

use std::process::Command;

#[test]
#[ignore = "needs PostgreSQL"]
fn the_example_copies_an_entry_and_notices_an_edit() {
    let server = scratch_postgres::Server::new();
    let run =
        || Command::new(env!("CARGO_BIN_EXE_postgres-sink")).arg(server.url()).output().unwrap();
    let id = String::from_utf8(run().stdout).unwrap();
    assert_eq!(server.sql("SELECT entry_id FROM audit_copies") + "\n", id);

    server.sql("UPDATE audit_copies SET entry = replace(encode(entry, 'escape'), 'search', 'delete')::bytea");
    assert!(String::from_utf8(run().stderr).unwrap().contains("was changed"));
}
