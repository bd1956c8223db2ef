-- Schema version 1. The search path is the log's schema.

CREATE TABLE head (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    schema_version integer NOT NULL,
    verifier_key text NOT NULL,
    checkpoint text NOT NULL
);

-- `line` is the evidence. The other columns are copies for people to search.
CREATE TABLE entries (
    sequence bigint PRIMARY KEY,
    timestamp timestamptz NOT NULL,
    entry_id text COLLATE "C" NOT NULL,
    entry_hash text COLLATE "C" NOT NULL,
    agent_did text COLLATE "C" NOT NULL,
    event_type text COLLATE "C" NOT NULL,
    action text COLLATE "C" NOT NULL,
    outcome text COLLATE "C" NOT NULL,
    trace_id text COLLATE "C",
    session_id text COLLATE "C",
    line bytea NOT NULL
);
CREATE INDEX ON entries (timestamp);
CREATE INDEX ON entries (agent_did);
CREATE INDEX ON entries (event_type);
CREATE INDEX ON entries (outcome);
CREATE INDEX ON entries (trace_id) WHERE trace_id IS NOT NULL;
CREATE INDEX ON entries (session_id) WHERE session_id IS NOT NULL;

CREATE TABLE set_aside (
    name text PRIMARY KEY,
    recorded boolean NOT NULL DEFAULT false,
    lines bytea NOT NULL
);

-- The product's own index, which may be emptied. Only a live file's first piece has a name.
CREATE TABLE index_pieces (
    file bigint,
    piece integer,
    name text,
    changed_at timestamptz NOT NULL DEFAULT now(),
    content bytea NOT NULL,
    PRIMARY KEY (file, piece)
);
CREATE INDEX ON index_pieces (name) WHERE name IS NOT NULL;
-- Uncompressed, so that a page can be read without the rest.
ALTER TABLE index_pieces ALTER content SET STORAGE EXTERNAL;
