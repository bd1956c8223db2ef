//! The `_bulk` sink against servers that we did not write.

use std::net::SocketAddr;
use std::os::unix::fs::{MetadataExt, chown, symlink};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{fs, thread, time::Duration};

use audit_core::{AuditEntry, Field};
use audit_sinks::delivery::ObstacleKind::{Settings, Unavailable};
use audit_sinks::delivery::{Delivery, Destination, Record};
use audit_sinks::remote::{Elastic, Endpoint};
use serde_json::{Value, json};

use super::support::{Peer, Samples, free_address, package_folder, records, wait_for};
use crate::support::{entries, entry, event, path_from};

struct Cluster {
    url: String,
    _process: Peer,
}

impl Cluster {
    fn start(command: &mut Command, address: SocketAddr) -> Self {
        let _process = Peer(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        wait_for(address);
        Self { url: format!("http://{address}"), _process }
    }

    /// OpenSearch writes into its own folder and will not run as root, so it gets a new home.
    fn opensearch(home: &Path) -> Self {
        const NOBODY: u32 = 65534;
        let conda = path_from("AGENT_AUDIT_CONDA");
        let installed = conda.join("libexec/opensearch");
        for part in ["agent", "bin", "lib", "modules"] {
            symlink(installed.join(part), home.join(part)).unwrap();
        }
        let own = ["", "config", "logs", "plugins"].map(|name| home.join(name));
        own.iter().for_each(|folder| fs::create_dir_all(folder).unwrap());
        for file in ["config/jvm.options", "config/log4j2.properties", "config/opensearch.yml"] {
            fs::copy(installed.join(file), home.join(file)).unwrap();
        }
        let address = free_address();
        let mut command = Command::new(installed.join("bin/opensearch"));
        command
            .env("OPENSEARCH_HOME", home)
            .env("OPENSEARCH_JAVA_HOME", conda.join("lib/jvm"))
            .env("OPENSEARCH_JAVA_OPTS", "-Xms512m -Xmx512m -XX:TieredStopAtLevel=1")
            .env("OPENSEARCH_TMPDIR", home)
            .args(["-Ediscovery.type=single-node", "-Enetwork.host=127.0.0.1"])
            .arg("-Ecluster.routing.allocation.disk.threshold_enabled=false")
            .arg(format!("-Ehttp.port={}", address.port()));
        if home.metadata().unwrap().uid() == 0 {
            own.iter().for_each(|folder| chown(folder, Some(NOBODY), Some(NOBODY)).unwrap());
            command.uid(NOBODY).gid(NOBODY);
        }
        let cluster = Self::start(&mut command, address);
        let is_ready = |_| {
            thread::sleep(Duration::from_millis(100));
            cluster.call("GET", "_cluster/health", None)["status"] == "green"
        };
        assert!((0..600).any(is_ready));
        cluster
    }

    fn call(&self, method: &str, path: &str, body: Option<Value>) -> Value {
        let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        let agent = config.build().new_agent();
        let request = ureq::http::Request::builder()
            .method(method)
            .uri(format!("{}/{path}", self.url))
            .header("content-type", "application/json");
        let reply = match body {
            Some(body) => agent.run(request.body(body.to_string()).unwrap()),
            None => agent.run(request.body(()).unwrap()),
        };
        serde_json::from_slice(&reply.unwrap().body_mut().read_to_vec().unwrap()).unwrap()
    }

    fn set(&self, path: &str, body: Value) {
        let reply = self.call("PUT", path, Some(body));
        assert_eq!(reply["acknowledged"], true, "{reply}");
    }

    fn deliver(&self, index: &str, records: &[Record<'_>]) -> Delivery {
        Elastic::new(Endpoint::new(&self.url)).index(index).open().unwrap().deliver(records)
    }

    fn count(&self, index: &str) -> Value {
        self.call("GET", &format!("{index}/_refresh"), None);
        self.call("GET", &format!("{index}/_count"), None)["count"].take()
    }
}

fn stores_each_record_once_whatever_its_data(cluster: &Cluster) {
    let get = |path: &str| cluster.call("GET", &format!("agent-audit/{path}"), None);
    let samples = Samples::new();
    let namesake = samples.event.clone().with_action("another, with the same id");
    let entries = [
        entry(event().with("x", 1).field(Field::PolicyVersion, "2026-01-15"), 0),
        entry(event().with("x", json!({"y": []})).field(Field::PolicyVersion, "v2"), 1),
        entry(event().with("x", "y".repeat(50_000)), 2),
    ];
    let mut all = records(&entries);
    all.extend(samples.records().into_iter().chain([Record::Event(&namesake)]));
    for gzip in [false, true] {
        let endpoint = Endpoint::new(&cluster.url).gzip(gzip).max_bytes(20_000);
        let sink = Elastic::new(endpoint).open().unwrap();
        assert_eq!(sink.deliver(&all), Delivery::taken(7).with_shortened(1));
    }
    assert_eq!(cluster.count("agent-audit"), 7);
    let stored = |record: Record<'_>| get(&format!("_doc/{}", record.key()))["_source"].take();
    let entry = AuditEntry::from_json(stored(all[3])["message"].as_str().unwrap()).unwrap();
    assert!(entry == samples.entry && entry.verify_hash());
    assert_eq!(stored(all[2])["entry_hash"], json!(entries[2].entry_hash()));
    assert_eq!(stored(all[5])["checkpoint"], samples.checkpoint.text());
    let mapping = &get("_mapping")["agent-audit"]["mappings"]["properties"];
    let types = ["@timestamp", "sequence", "policy_version"].map(|name| &mapping[name]["type"]);
    assert_eq!(types, ["date", "long", "text"]);
}

fn a_data_stream_takes_records_once(cluster: &Cluster) {
    cluster.set("_index_template/flow", json!({"index_patterns": ["flow"], "data_stream": {}}));
    let samples = Samples::new();
    for _ in 0..2 {
        assert_eq!(cluster.deliver("flow", &samples.records()), Delivery::taken(3));
    }
    assert_eq!(cluster.count("flow"), 3);
}

fn a_mapping_conflict_refuses_only_its_record(cluster: &Cluster) {
    cluster.set("typed", json!({"mappings": {"properties": {"resource": {"type": "long"}}}}));
    let entries = [(0, "1"), (1, "index_closed_exception"), (2, "3")]
        .map(|(sequence, resource)| entry(event().resource(resource), sequence));
    let delivery = cluster.deliver("typed", &records(&entries));
    let [refusal] = delivery.refusals() else { panic!("{delivery:?}") };
    assert_eq!((delivery.settled(), refusal.records()), (3, 1..2));
    assert_eq!(cluster.count("typed"), 2);
}

fn a_fault_of_the_cluster_holds_the_records(cluster: &Cluster) {
    let entries = entries(0..2);
    let holds = |index, kind| {
        let delivery = cluster.deliver(index, &records(&entries));
        let found = (delivery.settled(), delivery.obstacle().map(|obstacle| obstacle.kind()));
        assert_eq!(found, (0, Some(kind)), "{index}: {delivery:?}");
    };
    cluster.set("blocked", json!({"settings": {"index.blocks.write": true}}));
    holds("blocked", Unavailable);
    cluster.set("closed", json!({}));
    cluster.call("POST", "closed/_close", None);
    holds("closed", Settings);
    cluster.set("piped", json!({"settings": {"index.default_pipeline": "absent"}}));
    holds("piped", Settings);
    cluster.set("old", json!({"aliases": {"unwritable": {"is_write_index": false}}}));
    holds("unwritable", Settings);
    holds(".ds-flow-000001", Settings);
    cluster.set("routed", json!({"mappings": {"_routing": {"required": true}}}));
    holds("routed", Settings);
    cluster.set("_cluster/settings", json!({"transient": {"cluster.max_shards_per_node": 1}}));
    holds("past-the-shard-limit", Settings);
    cluster.set("_cluster/settings", json!({"transient": {"action.auto_create_index": false}}));
    holds("missing", Settings);

    cluster.set("blocked/_settings", json!({"index.blocks.write": false}));
    assert_eq!(cluster.deliver("blocked", &records(&entries)), Delivery::taken(2));
}

#[test]
#[ignore = "needs osmem-server, in AGENT_AUDIT_PYTHON"]
fn osmem_stores_each_record_once() {
    let address = free_address();
    let mut osmem = Command::new(package_folder("osmem_server").join("bin/osmem-server"));
    osmem.args(["-addr", &address.to_string(), "-no-stdin-watch", "-no-ja"]);
    stores_each_record_once_whatever_its_data(&Cluster::start(&mut osmem, address));
}

/// One test, because the server takes many seconds to start.
#[test]
#[ignore = "needs OpenSearch, in AGENT_AUDIT_CONDA"]
fn real_opensearch_takes_refuses_and_holds_records() {
    let home = tempfile::tempdir().unwrap();
    let cluster = Cluster::opensearch(home.path());
    stores_each_record_once_whatever_its_data(&cluster);
    a_data_stream_takes_records_once(&cluster);
    a_mapping_conflict_refuses_only_its_record(&cluster);
    a_fault_of_the_cluster_holds_the_records(&cluster);
}
