use audit_merkle::{Checkpoint, CheckpointError, SigningKey, UnverifiedCheckpoint};
use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use ed25519_dalek::Signer;
use proptest::prelude::*;

use crate::support::*;

fn read(text: impl AsRef<[u8]>) -> Result<Checkpoint, CheckpointError> {
    UnverifiedCheckpoint::parse(text)?.verify(key().verifier_key())
}

fn genuine() -> Checkpoint {
    checkpoint(&chain(3), 3)
}

/// The three signed lines of [`genuine`].
fn statement() -> String {
    format!("{ORIGIN}\n3\n{}\n", BASE64.encode(genuine().root().as_bytes()))
}

/// A note that the log's key really signed, whatever `text` says.
fn signed(text: &str) -> String {
    let signature = ed25519_dalek::SigningKey::from_bytes(&[1; 32]).sign(text.as_bytes());
    let label = key().verifier_key().label();
    let id = u32::from_str_radix(label.rsplit('+').next().unwrap(), 16).unwrap().to_be_bytes();
    format!("{text}\n— {ORIGIN} {}\n", BASE64.encode([&id[..], &signature.to_bytes()].concat()))
}

fn signature_line(key: &SigningKey) -> String {
    let checkpoint = Checkpoint::sign(key, 3, genuine().root());
    checkpoint.text().split_once("\n\n").unwrap().1.to_owned()
}

fn witness() -> String {
    signature_line(&SigningKey::from_seed("example.com/witness", &[3; 32]).unwrap())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn an_edit_is_refused_unless_it_is_only_untidy(edit in Edit::any()) {
        let words = |text: &str| text.split_whitespace().map(String::from).collect::<Vec<_>>();
        let (genuine, edited) = (genuine(), edit.apply(genuine().text()));
        if let Ok(read) = read(&edited) {
            prop_assert_eq!(read.text(), genuine.text());
            prop_assert_eq!(words(str::from_utf8(&edited)?), words(genuine.text()));
        }
    }
}

#[test]
fn a_checkpoint_is_a_signed_note() {
    assert_eq!(genuine().text(), signed(&statement()));
    let read = read(genuine().text()).unwrap();
    assert_eq!((read.origin(), read.size(), read.root()), (ORIGIN, 3, chain(3).get_root_hash()));
    assert!(!read.was_untidy());
}

#[test]
fn an_untidy_copy_verifies_and_says_so() {
    for text in [genuine().to_string(), format!("{}{}", genuine(), witness())] {
        let double_spaced = text.replace('\n', "\n\n");
        let spaced_signatures = text.replace("=\n—", "=\n\n—").replacen('\n', "\n\n", 1);
        let spaced = [double_spaced, spaced_signatures, text.replace("\n\n", "\n\n\n")];
        for copy in untidy_copies(&text).into_iter().chain(spaced.map(Vec::from)) {
            let read = read(copy).unwrap();
            assert_eq!((read.text(), read.was_untidy()), (text.as_str(), true));
        }
    }
}

#[test]
fn extension_lines_are_signed_and_otherwise_ignored() {
    for extension in ["one\ntwo\n", "one\n\nafter a blank line\n", " spaced \n"] {
        let note = signed(&(statement() + extension));
        for copy in untidy_copies(&note).into_iter().chain([note.clone().into()]) {
            let read = read(copy).unwrap();
            assert_eq!((read.size(), read.text()), (3, note.as_str()));
        }
        assert_eq!(read(note.replace(extension, "")), Err(CheckpointError::BadSignature));
    }
    let added = genuine().text().replace("\n\n", "\nadded\n\n");
    assert_eq!(read(added), Err(CheckpointError::BadSignature));
}

#[test]
fn a_signature_counts_only_if_both_its_name_and_its_id_are_ours() {
    let (ours, same_name) = (signature_line(&key()), signature_line(&other_key()));
    let same_id = ours.replace(ORIGIN, "example.com/other");
    for stranger in [same_name, same_id, witness()] {
        assert_eq!(read(format!("{}\n{stranger}{ours}", statement())).unwrap().size(), 3);
        let alone = read(format!("{}\n{stranger}", statement()));
        assert!(matches!(alone, Err(CheckpointError::WrongKey { .. })), "{alone:?}");
    }
}

#[test]
fn at_most_100_signatures_are_taken() {
    let with = |witnesses| read(format!("{}{}", genuine(), witness().repeat(witnesses)));
    assert_eq!(with(99).unwrap().size(), 3);
    assert!(with(100).unwrap_err().to_string().contains("limit of 100 signatures"));
}

#[test]
fn a_good_signature_does_not_excuse_a_bad_statement() {
    let sizes = ["03", "+3", "-3", "3.0", "18446744073709551616"];
    let bad_sizes = sizes.map(|size| statement().replace("\n3\n", &format!("\n{size}\n")));
    let bad_roots = [format!("{ORIGIN}\n3\n"), format!("{ORIGIN}\n3\nAAAA\n")];
    for text in bad_sizes.iter().chain(&bad_roots) {
        assert!(matches!(read(signed(text)), Err(CheckpointError::Malformed(_))), "{text}");
    }
    let elsewhere = signed(&statement().replace(ORIGIN, "another"));
    assert_eq!(read(elsewhere), Err(CheckpointError::WrongOrigin("another".into())));
}

#[test]
fn a_checkpoint_cut_anywhere_is_refused() {
    let genuine = genuine();
    let whole = genuine.text().trim_end().as_bytes();
    assert_eq!((0..whole.len()).find(|&length| read(&whole[..length]).is_ok()), None);
}

#[test]
fn a_statement_with_no_signature_is_no_checkpoint() {
    let error = UnverifiedCheckpoint::parse(statement() + "\n").unwrap_err();
    assert_eq!(error, CheckpointError::Malformed("it has no signature line".into()));
}

#[test]
fn a_checkpoint_may_have_one_mebibyte_and_no_more() {
    let of_length = |length: usize| {
        let extension = "x".repeat(length - genuine().text().len() - 1);
        UnverifiedCheckpoint::parse(signed(&format!("{}{extension}\n", statement())))
    };
    assert_eq!(of_length(1 << 20).unwrap().text().len(), 1 << 20);
    assert!(of_length((1 << 20) + 1).unwrap_err().to_string().contains("limit of 1 MiB"));
}

#[test]
fn an_unverified_checkpoint_claims_what_its_text_says() {
    let (genuine, untidy) = (genuine(), read(format!("\n{}", genuine())).unwrap());
    let claim = UnverifiedCheckpoint::from(untidy);
    assert_eq!((claim.claimed_origin(), claim.claimed_size()), (ORIGIN, 3));
    assert_eq!((claim.claimed_root(), claim.text()), (genuine.root(), genuine.text()));
    assert_eq!(claim.verify(key().verifier_key()), Ok(genuine));
}
