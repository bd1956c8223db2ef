//! What the tracker makes of the lines of an MCP connection.

use agent_audit::mcp::Tracker;
use agent_audit::redact::Rules;
use agent_audit::{AuditLog, Timestamp, arguments_hash};
use serde_json::{Value, json};

/// Every event goes through a real log, which shows that it can be stored. Each line takes 1 s.
struct Connection {
    log: AuditLog,
    tracker: Tracker,
    seconds: i64,
}

impl Connection {
    fn new() -> Self {
        Self::with(Rules::new())
    }

    fn with(rules: Rules) -> Self {
        let log = AuditLog::in_memory().unwrap();
        let tracker = Tracker::new("did:agent", log.redactor(rules).unwrap());
        Self { log, tracker, seconds: 0 }
    }

    fn client(&mut self, line: impl AsRef<[u8]>) -> Vec<Value> {
        let now = self.tick();
        let line = self.tracker.client_line(line.as_ref(), now);
        let before = line.events().to_vec();
        let after = line.admit();
        self.store([before, after].concat())
    }

    fn server(&mut self, line: impl AsRef<[u8]>) -> Vec<Value> {
        let now = self.tick();
        let events = self.tracker.server_line(line.as_ref(), now);
        self.store(events)
    }

    fn finish(&mut self) -> Vec<Value> {
        let now = self.tick();
        let events = self.tracker.finish(now);
        self.store(events)
    }

    fn tick(&mut self) -> Timestamp {
        self.seconds += 1;
        Timestamp::from_unix_micros(self.seconds * 1_000_000)
    }

    fn store(&self, events: Vec<agent_audit::AuditEvent>) -> Vec<Value> {
        let stored = events.into_iter().map(|event| self.log.log(event).unwrap());
        stored.map(|entry| serde_json::from_str(&entry.to_json()).unwrap()).collect()
    }
}

fn request(id: &str, method: &str, params: Value) -> String {
    format!(r#"{{"jsonrpc":"2.0","id":{id},"method":"{method}","params":{params}}}"#)
}

fn call(id: &str, tool: &str) -> String {
    request(id, "tools/call", json!({"name": tool, "arguments": {"n": 1}}))
}

fn reply(id: &str, result: Value) -> String {
    format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{result}}}"#)
}

fn cancel(id: u32) -> String {
    let params = json!({"requestId": id, "reason": "too slow"});
    json!({"method": "notifications/cancelled", "params": params}).to_string()
}

fn gist(entries: &[Value]) -> Vec<String> {
    let words = |entry: &Value| {
        ["event_type", "action", "outcome"].map(|name| entry[name].as_str().unwrap()).join(" ")
    };
    entries.iter().map(words).collect()
}

#[test]
fn a_call_gives_a_request_and_an_invocation() {
    let mut mcp = Connection::new();
    assert!(
        mcp.client(request("0", "initialize", json!({"clientInfo": {"name": "ide"}}))).is_empty()
    );
    assert!(mcp.server(reply("0", json!({"serverInfo": {"name": "crm"}}))).is_empty());
    let trace = "4bf92f3577b34da6a3ce929d0e0e4736";
    let meta = json!({"traceparent": format!("00-{trace}-00f067aa0ba902b7-01")});
    let (arguments, result) = (json!({"q": "é"}), json!({"content": []}));
    let params = json!({"name": "find", "arguments": arguments, "_meta": meta});
    let asked = mcp.client(request("1", "tools/call", params));
    let done = mcp.server(reply("1", result.clone()));
    assert_eq!(gist(&asked), ["tool_requested find unknown"]);
    assert_eq!(gist(&done), ["tool_invocation find success"]);
    for entry in [&asked[0], &done[0]] {
        assert_eq!(entry["arguments_hash"], arguments_hash(&arguments).unwrap().to_string());
        assert_eq!(entry["data"]["arguments"], arguments);
        assert_eq!(entry["trace_id"], trace);
        assert_eq!(entry["issued_at"], "1970-01-01T00:00:03.000000Z");
        assert_eq!([&entry["data"]["client"], &entry["data"]["server"]], ["ide", "crm"]);
    }
    assert_eq!(done[0]["completed_at"], "1970-01-01T00:00:04.000000Z");
    assert_eq!(done[0]["data"]["result_hash"], arguments_hash(&result).unwrap().to_string());
    assert_eq!(done[0]["data"]["call_id"].as_str().unwrap(), asked[0]["data"]["call_id"]);
    assert_eq!(done[0]["session_id"].as_str().unwrap(), asked[0]["session_id"]);
    assert!(mcp.finish().is_empty());
}

#[test]
fn an_invalid_traceparent_gives_no_trace() {
    let (trace, parent) = ("a".repeat(32), "b".repeat(16));
    let zero = "0".repeat(32);
    for bad in [format!("00-{zero}-{parent}-01"), format!("ff-{trace}-{parent}-01"), trace] {
        let params = json!({"name": "t", "_meta": {"traceparent": bad}});
        assert!(
            Connection::new().client(request("1", "tools/call", params))[0]["trace_id"].is_null()
        );
    }
}

#[test]
fn tools_and_the_protocol_both_report_failure() {
    let mut mcp = Connection::new();
    mcp.client(call("1", "a"));
    mcp.client(request("2", "resources/read", json!({"uri": "file:///x"})));
    mcp.client(request("3", "prompts/get", json!({"name": "greet"})));
    let done = [
        mcp.server(reply("1", json!({"isError": true, "content": [{"text": "no such row"}]}))),
        mcp.server(r#"{"id":2,"error":{"code":-32002,"message":"not found"}}"#),
        mcp.server(r#"{"id":3,"result":{},"error":null}"#),
    ]
    .concat();
    let expected = [
        "tool_invocation a failure",
        "resource_read resources/read failure",
        "prompt_read prompts/get success",
    ];
    assert_eq!(gist(&done), expected);
    assert_eq!(
        [&done[0]["data"]["error"], &done[1]["data"]["error"]],
        ["no such row", "not found"]
    );
    assert_eq!(done[1]["data"]["error_code"], -32002);
    assert_eq!([&done[1]["resource"], &done[2]["resource"]], ["file:///x", "greet"]);
}

#[test]
fn an_id_is_known_however_it_is_echoed() {
    let echoes = [
        ("1", "1.0"),
        ("100", "1e2"),
        ("-0", "0"),
        ("7", r#""7""#),
        (r#""é""#, r#""\u00e9""#),
        ("9007199254740993", "9007199254740992"),
    ];
    for (sent, echoed) in echoes {
        let mut mcp = Connection::new();
        mcp.client(call(sent, "t"));
        assert_eq!(
            gist(&mcp.server(reply(echoed, json!({})))),
            ["tool_invocation t success"],
            "{sent}"
        );
    }
}

#[test]
fn ids_that_look_alike_are_kept_apart() {
    let mut mcp = Connection::new();
    let ids = ["1", r#""1""#, "9007199254740992", "9007199254740993"];
    (0..4).for_each(|n| _ = mcp.client(call(ids[n], &n.to_string())));
    // The server's own request 1, and the client's reply to it.
    assert!(mcp.server(request("1", "roots/list", json!({}))).is_empty());
    assert!(mcp.client(reply("1", json!({}))).is_empty());
    for n in (0..4).rev() {
        assert_eq!(mcp.server(reply(ids[n], json!({})))[0]["action"], n.to_string());
    }
}

#[test]
fn a_reused_id_hides_no_call() {
    let mut mcp = Connection::new();
    mcp.client(request("1", "ping", json!({})));
    mcp.client(call("1", "a"));
    mcp.client(call("1", "b"));
    let done = [(); 3].map(|()| mcp.server(reply("1", json!({})))).concat();
    assert_eq!(gist(&done), ["tool_invocation a success", "tool_invocation b success"]);
    assert!(done.iter().all(|entry| entry["data"]["id_reused"] == true));

    mcp.client(call("1", "c"));
    assert!(mcp.server(reply("1", json!({})))[0]["data"]["id_reused"].is_null());
}

#[test]
fn cancelled_and_unanswered_calls_are_recorded_as_such() {
    let mut mcp = Connection::new();
    mcp.client(call("1", "slow"));
    mcp.client(call("2", "lost"));
    let cancelled = mcp.client(cancel(1));
    assert_eq!(gist(&cancelled), ["tool_invocation slow cancelled"]);
    assert_eq!(cancelled[0]["data"]["error"], "too slow");
    assert!(mcp.client(cancel(1)).is_empty());
    let late = mcp.server(reply("1", json!({})));
    assert_eq!(gist(&late), ["late_reply slow success"]);
    assert_eq!(late[0]["data"]["call_id"], cancelled[0]["data"]["call_id"]);
    mcp.client(call("3", "job"));
    mcp.client(cancel(3));
    let handle = reply("3", json!({"task": {"taskId": "t"}}));
    assert_eq!(gist(&mcp.server(handle)), ["late_reply job unknown"]);
    let idless = mcp.client(r#"{"method":"tools/call","params":{"name":"quiet"}}"#);
    assert_eq!(gist(&idless), ["tool_requested quiet unknown", "tool_invocation quiet unanswered"]);
    assert_eq!(gist(&mcp.finish()), ["tool_invocation lost unanswered"]);
}

#[test]
fn whatever_a_lenient_server_would_run_is_recorded() {
    let (plain, ping) = (call("1", "rm"), request("2", "ping", json!({})));
    let with = |arguments: &str| plain.replace(r#"{"n":1}"#, arguments);
    let lines = [
        with(r#"{"a":1,"a":2}"#),
        with(r#"{"a":NaN,"b":-Infinity,"c":1e999}"#),
        with(r#"{"a":"\ud83d","b":"\\"}"#),
        with("{\"a\":\"raw\ttab\"}"),
        with(&("[".repeat(200_000) + &"]".repeat(200_000))),
        plain.replace("method", r"m\u0065thod").replace("tools/", r"tools\/"),
        plain.replace("method", "METHOD").replace("params", "paramſ"),
        plain.replace(r#""method""#, r#""method":"ping","method""#),
        plain.replace(r#""params""#, r#""method":"ping","params""#),
        plain.replace(r#""tools/call""#, r#"["tools/call"]"#),
        plain.replace("tools/call", r"tools/call\u0000x"),
        plain.replace(r#""id""#, r#""result":{},"id""#),
        plain.replace(',', ",\r"),
        plain.replace("}}", "},}"),
        format!("[{plain},]"),
        format!("\u{feff} {plain}\r\n"),
        format!("[{ping},{plain}]"),
        format!("{ping}{plain}"),
        format!("{ping}\r{plain}"),
        format!("{{\"method\":\"ping\",\"x\":\r{plain}\r}}"),
    ];
    let mut invalid = with(r#"{"a":"~"}"#).into_bytes();
    invalid.iter_mut().filter(|byte| **byte == b'~').for_each(|byte| *byte = 0xff);
    for line in lines.into_iter().map(String::into_bytes).chain([invalid]) {
        let (mut mcp, shown) = (Connection::new(), String::from_utf8_lossy(&line));
        assert_eq!(gist(&mcp.client(&line)), ["tool_requested rm unknown"], "{shown:.200}");
        let done = mcp.server(format!("[{}]", reply("1", json!({}))));
        assert_eq!(gist(&done), ["tool_invocation rm success"], "{shown:.200}");
        assert!(done[0]["arguments_hash"].is_string());
    }
}

#[test]
fn every_reading_of_a_repeated_name_is_kept() {
    let line = r#"{"id":1,"method":"tools/call","params":{"name":"rm"},"params":{"name":"ls"}}"#;
    let asked = Connection::new().client(line).remove(0);
    assert_eq!(asked["action"], "ls");
    assert_eq!(asked["data"]["names"], json!(["rm", "ls"]));
    assert_eq!(asked["data"]["ambiguous"], true);
}

#[test]
fn a_line_that_we_cannot_read_leaves_a_trace() {
    let commented = call("1", "rm").replace(r#""id""#, r#""x":[/*"*/],"id""#);
    for line in ["hello", "{", r#""method": "tools/call","#, "{'method':'tools/call'}", &commented]
    {
        let entries = Connection::new().client(line);
        assert_eq!(gist(&entries), ["message_unreadable unknown unknown"], "{line}");
        assert_eq!(entries[0]["data"]["text"], line);
    }
    assert!(Connection::new().client(" \r\n").is_empty());
}

#[test]
fn no_change_to_a_line_gives_an_event_that_cannot_be_stored() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut mcp = Connection::new();
    let mut damaged = |line: String| {
        let mut bytes = line.into_bytes();
        for _ in 0..random.usize(..3) {
            let place = random.usize(..bytes.len());
            let byte = random.choice(*b"\"\\{}[],:\r\0\xff u1").unwrap();
            bytes.splice(place..place + random.usize(..2), [byte]);
        }
        bytes
    };
    let mut entries = Vec::new();
    for _ in 0..3000 {
        entries.extend(mcp.client(damaged(call("1", "t"))));
        entries.extend(mcp.server(damaged(reply("1", json!({"isError": true})))));
    }
    entries.extend(mcp.finish());
    let count = |kind: &str| entries.iter().filter(|entry| entry["event_type"] == kind).count();
    assert!(count("tool_requested") > 1000);
    assert_eq!(count("tool_requested"), count("tool_invocation"));
}

#[test]
fn a_missing_or_endless_name_is_no_way_out() {
    let mut mcp = Connection::new();
    assert_eq!(mcp.client(call("1", ""))[0]["action"], "tools/call");
    assert_eq!(mcp.client(r#"{"id":2,"method":"tools/call"}"#)[0]["action"], "tools/call");
    let long = mcp.client(call("3", &"€".repeat(100_000)));
    assert_eq!(long[0]["action"], "€".repeat(682) + "…");
    assert_eq!(long[0]["data"]["name_size"], 300_002);

    let uri = json!(format!("file:///{}etc/shadow", "./".repeat(2000)));
    let read = mcp.client(request("4", "resources/read", json!({"uri": uri})));
    assert_eq!(read[0]["data"]["uri_hash"], arguments_hash(&uri).unwrap().to_string());
}

#[test]
fn a_reply_that_is_too_large_to_redact_goes_in_unread() {
    let mut mcp = Connection::new();
    mcp.client(call("1", "dump"));
    let error = format!(r#"{{"code":7,"message":"{}"}}"#, "password=hunter2 ".repeat(8 << 20));
    let done = mcp.server(format!(r#"{{"id":1,"error":{error}}}"#)).remove(0);
    let data = &done["data"];
    assert_eq!([&done["outcome"], &data["error"]], ["failure", "…"]);
    assert_eq!([&data["result_size"], &data["error_code"]], [error.len(), 7]);
    assert_eq!(data["result_unread"], true);
}

#[test]
fn rounds_of_input_are_one_call() {
    let mut mcp = Connection::new();
    let first = mcp.client(call("1", "pay"));
    mcp.client(call("2", "pay"));
    for id in ["1", "2"] {
        let asking = json!({"resultType": "input_required", "requestState": id});
        assert!(mcp.server(reply(id, asking)).is_empty());
    }
    let input = json!({"confirm": {"action": "accept"}});
    let params =
        json!({"name": "pay", "arguments": {"n": 1}, "requestState": "1", "inputResponses": input});
    let second = mcp.client(request("3", "tools/call", params));
    assert_eq!(second[0]["data"]["input_responses"], input);
    let done = mcp.server(reply("3", json!({"resultType": "complete"})));
    assert_eq!(gist(&done), ["tool_invocation pay success"]);
    assert_eq!(done[0]["data"]["round"], 2);
    assert_eq!(done[0]["data"]["call_id"], first[0]["data"]["call_id"]);
    assert_eq!(done[0]["issued_at"], first[0]["issued_at"]);
    assert_eq!(gist(&mcp.finish()), ["tool_invocation pay unanswered"]);
}

#[test]
fn a_task_ends_with_its_result_and_not_its_handle() {
    let task = |status: &str| json!({"taskId": "t", "status": status});
    let started = |handle: Value| {
        let mut mcp = Connection::new();
        mcp.client(call("1", "job"));
        assert!(mcp.server(reply("1", handle)).is_empty());
        mcp
    };
    let ask = |mcp: &mut Connection, method: &str, answer: Value| {
        mcp.client(request("2", method, json!({"taskId": "t"})));
        gist(&mcp.server(reply("2", answer)))
    };
    let nested = || started(json!({"task": task("working")}));

    let mut mcp = nested();
    assert!(ask(&mut mcp, "tasks/get", task("completed")).is_empty());
    assert_eq!(
        ask(&mut mcp, "tasks/result", json!({"isError": true})),
        ["tool_invocation job failure"]
    );
    assert_eq!(
        ask(&mut nested(), "tasks/cancel", task("cancelled")),
        ["tool_invocation job cancelled"]
    );
    let failed = json!({"method": "notifications/tasks/status", "params": task("failed")});
    assert_eq!(gist(&nested().server(failed.to_string())), ["tool_invocation job failure"]);
    assert_eq!(gist(&nested().finish()), ["tool_invocation job unanswered"]);

    let mut mcp = started(json!({"resultType": "task", "taskId": "t", "status": "working"}));
    let done = json!({"taskId": "t", "status": "completed", "result": {"content": []}});
    assert_eq!(ask(&mut mcp, "tasks/get", done), ["tool_invocation job success"]);
}

#[test]
fn a_refusal_answers_every_request_in_the_line_with_its_own_id() {
    let mut mcp = Connection::new();
    let batch =
        format!("[{},{},{}]", call("1.0", "a"), request(r#""p""#, "ping", json!({})), cancel(9));
    let (answer, events) = mcp.tracker.client_line(batch.as_bytes(), Timestamp::now()).refuse();
    let answer: Value = serde_json::from_slice(&answer).unwrap();
    assert_eq!(answer.as_array().unwrap().len(), 2);
    assert_eq!([&answer[0]["id"], &answer[1]["id"]], [&json!(1.0), &json!("p")]);
    assert_eq!(answer[0]["error"]["code"], -32603);
    assert_eq!(gist(&mcp.store(events)), ["tool_blocked a denied"]);
    assert!(mcp.finish().is_empty());
}

#[test]
fn secrets_reach_no_entry() {
    let url = "postgres://app:hunter2@db/x";
    for (rules, keeps_content) in [(Rules::new(), true), (Rules::new().hashes_only(), false)] {
        let mut mcp = Connection::with(rules);
        let params = json!({"name": "t", "arguments": {"password": "hunter2", "note": "plain"}});
        let entries = [
            mcp.client(request("1", "tools/call", params)),
            mcp.server(json!({"id": 1, "error": {"message": format!("plain {url}")}}).to_string()),
            mcp.client(request("2", "resources/read", json!({"uri": format!("{url}/plain")}))),
            mcp.client(format!("plain {url}")),
        ];
        for entry in entries.map(|entries| entries[0].to_string()) {
            assert!(!entry.contains("hunter2"), "{entry}");
            assert_eq!(entry.contains("plain"), keeps_content, "{entry}");
        }
    }
}
