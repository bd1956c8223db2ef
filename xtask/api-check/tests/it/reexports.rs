//! Three crates, each on top of the last: `low`, `mid` and the facade `top`.

use crate::{Files, assert_listed, complaint};

const LOW: &str = "\
pub struct Hash;
pub struct Id;
#[cfg(feature = \"page\")] pub fn style() {}
// more of low
";

const MID: &str = "\
pub use low::Hash;
pub use low::Id;
mod error { #[derive(Clone)] pub struct Error { pub code: u8 } impl Error { pub fn kind(&self) {} } }
pub use error::Error;
pub type Result<T> = std::result::Result<T, Error>;
#[non_exhaustive] pub enum Kind { Io, Damaged }
pub struct Reader;
impl From<Reader> for Error { fn from(_: Reader) -> Self { todo!() } }
pub fn read(_: Hash) -> Result<Kind> { todo!() }
#[cfg(feature = \"file\")] pub struct File;
#[cfg(any(feature = \"file\", feature = \"net\"))] pub struct Buffer;
#[cfg(feature = \"net\")] mod net;
";

const TOP: &str = "\
pub use mid as store;
pub use mid::{Error, Kind, Reader};
pub mod bom { pub struct Bom; impl Bom { pub fn new() -> mid::Result<Self> { todo!() } } }
#[cfg(feature = \"report\")] pub struct Report;
";

const FILES: &Files = &[
    ("Cargo.toml", "[workspace]\nresolver = '3'\nmembers = ['low', 'mid', 'top']"),
    ("routes", "{}"),
    (
        "low/Cargo.toml",
        "package = { name = 'low', version = '1.0.0', edition = '2024' }\nfeatures.page = []",
    ),
    (
        "mid/Cargo.toml",
        "package = { name = 'mid', version = '1.0.0', edition = '2024' }
         dependencies.low.path = '../low'
         features = { file = [], net = [] }",
    ),
    (
        "top/Cargo.toml",
        "package = { name = 'top', version = '1.0.0', edition = '2024' }
         dependencies = { low.path = '../low', mid.path = '../mid' }
         features = { disk = ['mid/file'], remote = ['mid/net'], report = ['low/page'] }",
    ),
    ("low/src/lib.rs", LOW),
    ("mid/src/lib.rs", MID),
    ("mid/src/net.rs", "impl crate::Reader { pub fn connect() {} }"),
    ("top/src/lib.rs", TOP),
];

const MOVED: &str = "\
mod moved { #[derive(Clone)] pub struct Error { pub code: u8 } impl Error { pub fn kind(&self) {} } }
pub use moved::*;
pub type Result<T> = std::result::Result<T, Error>;
#[non_exhaustive] pub enum Kind { Io, Damaged }
pub mod bom { pub struct Bom; impl Bom { pub fn new() -> crate::Result<Self> { todo!() } } }
#[cfg(feature = \"page\")] pub struct Report;
";

/// Moves types from both upper crates to `low`, and exports them again where they were.
const MOVE: &[(&str, &str)] = &[
    ("// more of low", MOVED),
    ("pub use error::Error;", "pub use low::{Error, Kind, Result};"),
    (
        "pub type Result<T> = std::result::Result<T, Error>;\n#[non_exhaustive] pub enum Kind { Io, Damaged }\npub struct Reader;",
        "pub struct Reader;",
    ),
    (
        "pub mod bom { pub struct Bom; impl Bom { pub fn new() -> mid::Result<Self> { todo!() } } }",
        "pub use low::bom;",
    ),
    ("\"report\")] pub struct Report;", "\"report\")] pub use low::Report;"),
];

#[test]
#[ignore = "needs the Rust whose rustdoc JSON public-api reads"]
fn a_move_to_another_crate_only_adds_paths() {
    let complaint = complaint(FILES, MOVE).expect("low has grown");
    assert!(complaint.contains("record it"), "{complaint}");
    assert!(complaint.contains("low: + pub use low::Error = mid::Error\n"), "{complaint}");
    assert!(!complaint.contains("mid: ") && !complaint.contains("top: "), "{complaint}");
}

#[test]
#[ignore = "needs the Rust whose rustdoc JSON public-api reads"]
fn what_is_lost_in_a_move_is_a_break() {
    let losses = [
        ("pub fn kind", "fn kind", "mid: - pub fn mid::Error::kind(&self)"),
        ("#[derive(Clone)]", "", "mid: - impl clone::Clone for mid::Error"),
        ("pub code", "code", "mid: - pub mid::Error::code: u8"),
        (", Damaged", "", "mid: - pub mid::Kind::Damaged"),
        ("new()", "new(_: u8)", "top: - pub fn top::bom::Bom::new() -> mid::Result<Self>"),
        (
            "pub struct Bom;",
            "pub struct Bom(*const u8);",
            "top: - impl marker::Send for top::bom::Bom",
        ),
    ];
    let moved = losses.iter().fold(MOVED.to_owned(), |text, (old, new, _)| text.replace(old, new));
    let edits = [&[(MOVE[0].0, moved.as_str())], &MOVE[1..]].concat();
    let complaint = complaint(FILES, &edits).expect("the check fails");
    for (_, _, line) in losses {
        assert!(complaint.contains(&format!("{line}\n")), "no `{line}` in:\n{complaint}");
    }
    assert!(!complaint.contains("low: +"), "additions hide the breaks:\n{complaint}");
}

#[test]
#[ignore = "needs the Rust whose rustdoc JSON public-api reads"]
fn a_path_keeps_its_type_and_its_features() {
    assert_listed(
        FILES,
        &[
            ("Kind, Reader}", "Kind}", "- pub use top::Reader = mid::Reader"),
            ("pub use low::Id;", "pub struct Id;", "- pub use mid::Id = low::Id"),
            (
                "pub fn read",
                "fn read",
                "- pub fn top::store::read(low::Hash) -> mid::Result<mid::Kind>",
            ),
            (
                "disk = ['mid/file']",
                "disk = []",
                "- pub use top::store::File = mid::File [feature disk]",
            ),
            ("any(", "all(", "- pub struct mid::Buffer [feature net]"),
            (
                "\"net\")] mod net",
                "\"file\")] mod net",
                "- pub fn mid::Reader::connect() [feature net]",
            ),
        ],
    );
}
