//! The official MCP clients and servers get the same replies through `proxy` as without it.

use serde_json::{Value, json};

use crate::support::{BINARY, Sandbox, feed, from_variable, text};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

#[derive(Clone, Copy)]
enum Client {
    Python,
    TypeScript,
}

const CLIENTS: [Client; 2] = [Client::Python, Client::TypeScript];

/// Makes all the requests at once, directly and then through the proxy. Gives the replies.
fn compare(sandbox: &Sandbox, client: Client, server: &[&str], steps: &Value) -> Value {
    let (program, script) = match client {
        Client::Python => (python(), format!("{ROOT}/tests/mcp_client.py")),
        Client::TypeScript => {
            sandbox.copy_in(format!("{ROOT}/tests/mcp_client.mts").as_ref(), "client.mts");
            let mut tsc = sandbox.program(format!("{ROOT}/.ci/node_modules/.bin/tsc"));
            tsc.args("--noCheck --module nodenext --target es2022 client.mts".split(' '));
            feed(&mut tsc, "").exits(0);
            ("node".into(), "client.mjs".into())
        }
    };
    let replies = |between: &[&str]| {
        let mut client = sandbox.program(&program);
        client.arg(&script).arg(steps.to_string()).args(between).args(server);
        feed(client.env("NODE_PATH", format!("{ROOT}/.ci/node_modules")), "").exits(0).json()
    };
    let direct = replies(&[]);
    assert_eq!(replies(&[BINARY, "proxy", "audit", "--agent", "did:agent", "--"]), direct);
    assert_eq!(sandbox.verdict("audit")["valid"], true);
    direct
}

/// The action and outcome of each finished call, sorted. Each must have a request before it.
fn outcomes(sandbox: &Sandbox) -> Vec<String> {
    let (mut open, mut finished) = (std::collections::HashSet::new(), Vec::new());
    for entry in sandbox.entries() {
        let call = text(&entry["data"]["call_id"]).to_owned();
        assert!(entry["data"]["client"].is_string() && entry["data"]["server"].is_string());
        if text(&entry["event_type"]).ends_with("_requested") {
            open.insert(call);
        } else if entry["event_type"] != "late_reply" {
            assert!(open.remove(&call), "{entry}");
            finished.push(format!("{} {}", text(&entry["action"]), text(&entry["outcome"])));
        }
    }
    assert!(open.is_empty());
    finished.sort();
    finished
}

fn python() -> String {
    from_variable("AGENT_AUDIT_PYTHON").display().to_string()
}

fn node_server(name: &str) -> String {
    format!("{ROOT}/.ci/node_modules/@modelcontextprotocol/server-{name}/dist/index.js")
}

#[test]
#[ignore = "needs Node, the packages in .ci/package.json and AGENT_AUDIT_PYTHON"]
fn the_time_server() {
    let noon = json!({"source_timezone": "UTC", "time": "12:00", "target_timezone": "Asia/Tokyo"});
    let steps = json!([
        ["list", "", {}],
        ["tool", "convert_time", noon],
        ["tool", "get_current_time", {"timezone": "Nope/Nope"}],
    ]);
    for client in CLIENTS {
        let sandbox = Sandbox::new();
        let replies = compare(&sandbox, client, &[&python(), "-m", "mcp_server_time"], &steps);
        assert!(replies[1].to_string().contains("T21:00:00+09:00"), "{replies}");
        assert_eq!(outcomes(&sandbox), ["convert_time success", "get_current_time failure"]);
    }
}

#[test]
#[ignore = "needs Node, the packages in .ci/package.json and AGENT_AUDIT_PYTHON"]
fn the_everything_server() {
    let steps = json!([
        ["tool", "echo", {"message": "héllo 🦀\r\n"}],
        ["tool", "get-sum", {"a": "one"}],
        ["tool", "get-tiny-image", {}],
        ["cancel", "trigger-long-running-operation", {"duration": 30, "steps": 1}],
        ["resource", "demo://resource/static/document/architecture.md", {}],
        ["resource", "demo://missing", {}],
        ["prompt", "args-prompt", {"city": "Oslo"}],
    ]);
    for client in CLIENTS {
        let sandbox = Sandbox::new();
        let replies = compare(&sandbox, client, &["node", &node_server("everything")], &steps);
        assert_eq!(replies[0]["content"][0]["text"], "Echo: héllo 🦀\r\n");
        let expected = [
            "echo success",
            "get-sum failure",
            "get-tiny-image success",
            "prompts/get success",
            "resources/read failure",
            "resources/read success",
            "trigger-long-running-operation cancelled",
        ];
        assert_eq!(outcomes(&sandbox), expected);
    }
}

#[test]
#[ignore = "needs Node, the packages in .ci/package.json and AGENT_AUDIT_PYTHON"]
fn the_filesystem_server() {
    for client in CLIENTS {
        let (sandbox, content) = (Sandbox::new(), "a line\n".repeat(100_000));
        sandbox.write("large.txt", &content);
        let steps = json!([
            ["tool", "read_text_file", {"path": sandbox.path("large.txt")}],
            ["tool", "write_file", {"path": sandbox.path("new.txt"), "content": "x"}],
            ["tool", "get_file_info", {"path": sandbox.path("missing.txt")}],
        ]);
        let replies = compare(&sandbox, client, &["node", &node_server("filesystem"), "."], &steps);
        assert!(replies[0]["content"][0]["text"] == content);
        let expected = ["get_file_info failure", "read_text_file success", "write_file success"];
        assert_eq!(outcomes(&sandbox), expected);
    }
}

#[test]
#[ignore = "needs Node and the packages in .ci/package.json"]
fn a_task_is_followed_to_its_result() {
    let sandbox = Sandbox::new();
    let steps = json!([["task", "simulate-research-query", {"topic": "tides"}]]);
    compare(&sandbox, Client::TypeScript, &["node", &node_server("everything")], &steps);
    assert_eq!(outcomes(&sandbox), ["simulate-research-query success"]);
    assert_eq!(sandbox.entries()[1]["data"]["task_status"], "completed");
}

#[test]
#[ignore = "needs AGENT_AUDIT_PYTHON"]
fn a_call_that_asks_for_input_is_one_invocation() {
    let sandbox = Sandbox::new();
    let server = [&python(), &format!("{ROOT}/tests/mcp_server.py")[..]];
    let steps = json!([["tool", "greet", {"greeting": "Hello"}]]);
    let replies = compare(&sandbox, Client::Python, &server, &steps);
    assert_eq!(replies[0]["content"][0]["text"], "Hello, Ada");
    let asked = "tool_requested greet unknown";
    assert_eq!(sandbox.gists(), [asked, asked, "tool_invocation greet success"]);
    assert_eq!(sandbox.entries()[2]["data"]["round"], 2);
}
