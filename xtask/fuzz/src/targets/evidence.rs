//! What an auditor is handed. Without the secret, nothing but what was signed may pass.

use agent_audit::json::Json;
use agent_audit::{
    AuditEntry, Checkpoint, ConsistencyProof, Proof, Query, SigningKey, UnverifiedCheckpoint,
    VerifierKey, decode_text, is_export, verify_export,
};

use super::text::assert_printable;
use crate::sample::{self, KEY, SMALL, utf16};
use crate::{Seeds, seeds};

pub fn key_seeds() -> Seeds {
    seeds([KEY.verifier_key().to_string(), KEY.expose_secret()])
}

pub fn key(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    // A message may quote the origin, but never the last part.
    let last = text.rsplit_once('+').filter(|(rest, last)| last.len() > 32 && !rest.contains(last));
    let (public, secret) = (text.parse::<VerifierKey>(), text.parse::<SigningKey>());
    for error in [public.as_ref().err(), secret.as_ref().err()].into_iter().flatten() {
        assert_printable(&error.to_string());
        assert!(last.is_none_or(|(_, last)| !error.to_string().contains(last)), "{error}");
    }
    if let Ok(key) = &public {
        assert_eq!(&key.to_string().parse::<VerifierKey>().unwrap(), key);
        let checkpoint = UnverifiedCheckpoint::from(SMALL.checkpoint.clone());
        assert_eq!(checkpoint.verify(key).is_ok(), key == KEY.verifier_key());
    }
    if let Ok(key) = &secret {
        let again = key.expose_secret().parse::<SigningKey>().unwrap();
        assert_eq!(again.verifier_key(), key.verifier_key());
    }
    public.is_ok() || secret.is_ok()
}

pub fn checkpoint_seeds() -> Seeds {
    let text = SMALL.checkpoint.text();
    let witnessed = format!("{text}— witness.example {}\n", "A".repeat(92));
    vec![text.into(), witnessed.into(), utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes)]
}

pub fn checkpoint(input: &[u8]) -> bool {
    let verified = UnverifiedCheckpoint::parse(input).and_then(|it| it.verify(KEY.verifier_key()));
    let Ok(checkpoint) = verified.inspect_err(|error| assert_printable(&error.to_string())) else {
        return false;
    };
    assert_eq!(checkpoint.size(), SMALL.checkpoint.size());
    assert_genuine(&checkpoint);
    UnverifiedCheckpoint::parse(checkpoint.text()).unwrap().verify(KEY.verifier_key()).unwrap();
    true
}

fn first_checkpoint() -> Checkpoint {
    Checkpoint::sign(&KEY, 1, SMALL.entries()[0].entry_hash())
}

fn assert_genuine(checkpoint: &Checkpoint) {
    let claim = |it: &Checkpoint| (it.origin().to_owned(), it.size(), it.root());
    assert!([claim(&SMALL.checkpoint), claim(&first_checkpoint())].contains(&claim(checkpoint)));
}

pub fn proof_seeds() -> Seeds {
    let inclusion = SMALL.chain.signed_proof(SMALL.entries()[1].entry_id(), &KEY).unwrap();
    let hashes = SMALL.chain.tree().prove_consistency(1, SMALL.checkpoint.size()).unwrap();
    let growth = ConsistencyProof::new(first_checkpoint(), SMALL.checkpoint.clone(), hashes);
    seeds([inclusion.to_json(), inclusion.to_tlog(), growth.unwrap().to_json()])
}

pub fn proof(input: &[u8]) -> bool {
    let check = |text: &[u8]| Proof::check(text, KEY.verifier_key());
    let Ok(proof) = check(input).inspect_err(|error| assert_printable(&error.to_string())) else {
        return false;
    };
    assert_genuine(proof.checkpoint());
    let forms = match &proof {
        Proof::Inclusion(proof) => {
            let (entry, tree) = (proof.entry(), SMALL.chain.tree());
            assert!(SMALL.entries().contains(entry));
            let path = tree.prove_inclusion(entry.sequence(), proof.tree_size()).unwrap();
            assert_eq!(proof.merkle_proof(), path);
            vec![proof.to_json(), proof.to_tlog()]
        }
        Proof::Consistency(proof) => {
            assert_genuine(proof.old_checkpoint());
            vec![proof.to_json()]
        }
        other => panic!("this target does not know {other:?}"),
    };
    forms.iter().for_each(|form| _ = check(form.as_bytes()).unwrap());
    true
}

pub fn export_seeds() -> Seeds {
    let log = sample::open(&SMALL.write()).unwrap();
    let export = |query| {
        let mut bytes = Vec::new();
        log.export(&query, &mut bytes).unwrap();
        bytes
    };
    vec![export(Query::new()), export(Query::new().agent_did("did:0"))]
}

pub fn export(input: &[u8]) -> bool {
    let path = sample::file("export.json", input);
    let is_recognised = is_export(&path).unwrap();
    let verdict = verify_export(&path, KEY.verifier_key(), None, &|_, _| {});
    let Some(verdict) = verdict.ok().filter(|verdict| verdict.is_valid()) else { return false };
    assert!(is_recognised);
    // What another program would read from a file that passed.
    let text = decode_text(input).unwrap();
    let export = Json::parse_stored(text.trim_start_matches('\u{feff}')).unwrap();
    let entries = export.view().get("entries").unwrap().items();
    let entries = Vec::from_iter(entries.map(|it| AuditEntry::from_json(it.text()).unwrap()));
    assert_eq!(entries.len() as u64, verdict.entries());
    assert!(entries.iter().all(|entry| SMALL.entries().contains(entry)));
    assert!(entries.is_sorted_by(|a, b| a.sequence() < b.sequence()));
    if export.view().get("filter").is_none_or(|filter| filter.is_null()) {
        assert_eq!(entries, SMALL.entries());
    }
    true
}
