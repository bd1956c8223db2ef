//! Makes the pages that report_browser.cjs opens in Chromium.

use serde_json::json;

use crate::support::{SEGMENT, Sandbox, events, feed};

const MARKUP: &str =
    "</script><!--<script></title></style>'\"><img src=x id=injected>&amp;\u{202e}gpj.exe\0";

#[test]
#[ignore = "needs Chromium, and playwright-core and axe-core from .ci/package.json"]
fn the_page_works_in_chromium() {
    let sandbox = Sandbox::new();
    sandbox.write("audit.pub", sandbox.run("init audit").exits(0).stdout);
    sandbox.write("old.json", include_str!("toolkit/written/export.json"));
    sandbox.run("import audit old.json").exits(0);
    sandbox.feed("record audit", events(0..60)).exits(0);
    sandbox.feed("record audit", include_str!("../docs/sample-events.jsonl")).exits(0);
    sandbox.run("report audit --verifier-key audit.pub -o intact.html").exits(0);
    sandbox.edit(SEGMENT, |log| log.replace("action-41", "action-XX"));
    sandbox.run("report audit -o damaged.html").exits(1);

    sandbox.run("init odd --origin </title><b/id=injected>").exits(0);
    let fields = "event_type agent_did action outcome resource matched_rule approver_did trace_id";
    for kind in [MARKUP, "tool_blocked", "tool_invocation"] {
        let mut event = json!({"data": {MARKUP: MARKUP}});
        fields.split(' ').for_each(|field| event[field] = MARKUP.into());
        event["event_type"] = kind.into();
        sandbox.feed("record odd", event.to_string()).exits(0);
    }
    sandbox.run("report odd -o markup.html").exits(0);

    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/report_browser.cjs");
    let ran = feed(sandbox.program("node").args(["--test-reporter=tap", script]), "");
    assert_eq!(ran.code, 0, "{}{}", ran.stdout, ran.stderr);
    ran.prints("# pass 8");
}
