use audit_merkle::{Checkpoint, Hash, KeyError, Signer, SignerError, SigningKey, VerifierKey};

use crate::support::*;

#[test]
fn keys_are_read_back_even_when_their_base64_holds_a_plus() {
    let keys = (0..=255).map(|byte| SigningKey::from_seed("é/log", &[byte; 32]).unwrap());
    let mut with_plus = 0;
    for key in keys {
        let (secret, public) = (key.expose_secret(), key.verifier_key().to_string());
        assert_eq!(secret.parse::<SigningKey>().unwrap().expose_secret(), secret);
        assert_eq!(&public.parse::<VerifierKey>().unwrap(), key.verifier_key());
        with_plus +=
            usize::from(secret.matches('+').count() > 4 && public.matches('+').count() > 2);
    }
    assert!(with_plus > 0);
}

#[test]
fn a_key_is_read_from_an_untidy_copy() {
    let key = key();
    for (before, after) in [("", "\r\n"), ("\n ", "\n\n"), ("\u{feff}", ""), ("\u{feff}\r\n", "")] {
        let public = format!("{before}{}{after}", key.verifier_key());
        assert_eq!(public.parse().as_ref(), Ok(key.verifier_key()));
        let secret: SigningKey = format!("{before}{}{after}", key.expose_secret()).parse().unwrap();
        assert_eq!(secret.verifier_key(), key.verifier_key());
    }
}

#[test]
fn an_origin_must_survive_in_a_key_and_a_checkpoint() {
    // A reader would take a leading U+FEFF for a byte-order mark, and the signature would fail.
    for origin in ["", "a b", "a+b", "a\n", "a\u{a0}", "a\u{2003}", "a\u{7f}", "\u{feff}a"] {
        assert_eq!(SigningKey::generate(origin).unwrap_err(), KeyError::BadOrigin(origin.into()));
    }
}

#[test]
fn generated_keys_and_default_origins_differ() {
    let [one, two] = [(); 2].map(|()| SigningKey::generate_unique().unwrap());
    assert_ne!(one.verifier_key().origin(), two.verifier_key().origin());
    let [one, two] = [(); 2].map(|()| SigningKey::generate(ORIGIN).unwrap());
    assert_ne!(one.verifier_key(), two.verifier_key());
}

#[test]
fn a_key_with_any_character_changed_or_missing_is_refused() {
    fn damaged(text: &str) -> impl Iterator<Item = String> {
        let other = |at: usize| if text[at..].starts_with('1') { "2" } else { "1" };
        let with = |at: usize, middle: &str| [&text[..at], middle, &text[at + 1..]].concat();
        (0..text.len()).flat_map(move |at| [with(at, other(at)), with(at, "")])
    }
    let (secret, public) = (key().expose_secret(), key().verifier_key().to_string());
    assert_eq!(damaged(&secret).find(|text| text.parse::<SigningKey>().is_ok()), None);
    assert_eq!(damaged(&public).find(|text| text.parse::<VerifierKey>().is_ok()), None);
}

#[test]
fn one_half_is_not_taken_for_the_other_and_the_secret_is_never_shown() {
    let (secret, public) = (key().expose_secret(), key().verifier_key().to_string());
    assert_eq!(secret.parse::<VerifierKey>(), Err(KeyError::SecretGiven));
    assert_eq!(public.parse::<SigningKey>().unwrap_err(), KeyError::NotSecret);
    assert_eq!(SigningKey::generate(&secret).unwrap_err(), KeyError::SecretGiven);
    assert_eq!(format!("{:?}", key()), format!("SigningKey({})", key().verifier_key().label()));
}

#[test]
fn an_entry_signature_is_the_hmac_that_the_format_defines() {
    // From Python's hmac, with the seed 0x01 × 32 and the SHA-256 of "entry".
    let expected = "b25b7e67f7014de283c768d1e259183d3c1a89f35adb0450cb75fcaff9736c2e";
    let hash = Hash::of(b"entry");
    let signature = key().entry_key().sign(hash);
    assert_eq!(signature.to_string(), expected);
    assert!(key().entry_key().verify(hash, signature));
    assert!(!other_key().entry_key().verify(hash, signature));
}

#[test]
fn the_lasting_secrets_never_change() {
    // From Python's hmac, with the seed 0x01 × 32.
    let secrets = key().log_secrets();
    for (key, expected) in [
        (secrets.index, "7f3ca74a5711d949684564be7f9667fc87e5c069719719f149b60b08d0be1e5f"),
        (secrets.entry_id, "eeebde4d69b0d4328be85768fa01c86e78c70cf50c351fc4758c417b7c77a489"),
        (secrets.recovery_id, "2d0971a1c8f6cff373432d21b518ad2c45f0d4ca33718b0e8b709c054975f8c8"),
        (secrets.redaction, "f03cd5545cbeb73b329aac82063775b7376f943d61d50899f06c25187f7924cf"),
    ] {
        assert_eq!(key.sign(b"message").to_string(), expected);
    }
}

#[test]
fn only_a_valid_signature_from_a_signer_makes_a_checkpoint() {
    struct Mistaken(VerifierKey);
    impl Signer for Mistaken {
        fn verifier_key(&self) -> &VerifierKey {
            &self.0
        }

        fn sign(&self, message: &[u8]) -> Result<[u8; 64], SignerError> {
            other_key().sign(message)
        }
    }
    let root = Hash::of(b"root");
    assert_eq!(Checkpoint::sign_with(&key(), 3, root).unwrap(), Checkpoint::sign(&key(), 3, root));
    let error =
        Checkpoint::sign_with(&Mistaken(key().verifier_key().clone()), 3, root).unwrap_err();
    assert_eq!(error.to_string(), "its signature does not match its text");
}
