// Checks and makes evidence with Go's sumdb/note and sumdb/tlog.
//
// It reads a JSON array of texts and prints another:
//
//	sumdb check VERIFIER_KEY   proofs in; "ok" or an error for each out
//	sumdb prove                entry bodies in; a new key pair and every possible proof out
package main

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

const origin = "example.com/made-by-go"

type consistencyProof struct {
	Old    string   `json:"old_checkpoint"`
	New    string   `json:"checkpoint"`
	Hashes []string `json:"consistency_proof"`
}

func main() {
	var input, output []string
	require(json.NewDecoder(os.Stdin).Decode(&input))
	if os.Args[1] == "prove" {
		output = proveAll(input)
	} else {
		key := must(note.NewVerifier(os.Args[2]))
		for _, proof := range input {
			output = append(output, verdict(proof, key))
		}
	}
	require(json.NewEncoder(os.Stdout).Encode(output))
}

func verdict(proof string, key note.Verifier) (result string) {
	defer func() {
		if failure := recover(); failure != nil {
			result = fmt.Sprint(failure)
		}
	}()
	if strings.HasPrefix(proof, "{") {
		checkConsistency(proof, key)
	} else {
		checkInclusion(proof, key)
	}
	return "ok"
}

func checkInclusion(proof string, key note.Verifier) {
	head, checkpoint, _ := strings.Cut(proof, "\n\n")
	tree, lines := open(checkpoint, key), strings.Split(head, "\n")
	body := must(base64.StdEncoding.DecodeString(strings.TrimPrefix(lines[1], "extra ")))
	index := must(strconv.ParseInt(strings.TrimPrefix(lines[2], "index "), 10, 64))
	var path tlog.RecordProof
	for _, line := range lines[3:] {
		path = append(path, must(tlog.ParseHash(line)))
	}
	require(tlog.CheckRecord(path, tree.N, tree.Hash, index, tlog.RecordHash(body)))
}

func checkConsistency(text string, key note.Verifier) {
	var proof consistencyProof
	require(json.Unmarshal([]byte(text), &proof))
	hashes := make(tlog.TreeProof, len(proof.Hashes))
	for i, digits := range proof.Hashes {
		copy(hashes[i][:], must(hex.DecodeString(digits)))
	}
	old, tree := open(proof.Old, key), open(proof.New, key)
	require(tlog.CheckTree(hashes, tree.N, tree.Hash, old.N, old.Hash))
}

func open(checkpoint string, key note.Verifier) tlog.Tree {
	lines := strings.Split(must(note.Open([]byte(checkpoint), note.VerifierList(key))).Text, "\n")
	return tlog.Tree{N: must(strconv.ParseInt(lines[1], 10, 64)), Hash: must(tlog.ParseHash(lines[2]))}
}

// proveAll signs checkpoints that have an extension line and a witness's signature too.
func proveAll(bodies []string) []string {
	secret, public := generateKey(origin)
	witness, _ := generateKey("example.com/witness")
	signers := []note.Signer{must(note.NewSigner(witness)), must(note.NewSigner(secret))}
	var stored []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (hashes []tlog.Hash, _ error) {
		for _, index := range indexes {
			hashes = append(hashes, stored[index])
		}
		return hashes, nil
	})

	output, checkpoints := []string{secret, public}, []string{}
	for size := int64(1); size <= int64(len(bodies)); size++ {
		stored = append(stored, must(tlog.StoredHashes(size-1, []byte(bodies[size-1]), reader))...)
		text := fmt.Sprintf("%s\n%d\n%s\nextension\n", origin, size, must(tlog.TreeHash(size, reader)))
		checkpoint := string(must(note.Sign(&note.Note{Text: text}, signers...)))
		checkpoints = append(checkpoints, checkpoint)
		for index := int64(0); index < size; index++ {
			extra := base64.StdEncoding.EncodeToString([]byte(bodies[index]))
			inclusion := fmt.Sprintf("c2sp.org/tlog-proof@v1\nextra %s\nindex %d\n", extra, index)
			for _, hash := range must(tlog.ProveRecord(size, index, reader)) {
				inclusion += hash.String() + "\n"
			}
			consistency := consistencyProof{checkpoints[index], checkpoint, []string{}}
			for _, hash := range must(tlog.ProveTree(size, index+1, reader)) {
				consistency.Hashes = append(consistency.Hashes, hex.EncodeToString(hash[:]))
			}
			output = append(output, inclusion+"\n"+checkpoint, string(must(json.Marshal(consistency))))
		}
	}
	return output
}

func generateKey(name string) (secret, public string) {
	secret, public, err := note.GenerateKey(rand.Reader, name)
	require(err)
	return secret, public
}

func must[T any](value T, err error) T {
	require(err)
	return value
}

func require(err error) {
	if err != nil {
		panic(err)
	}
}
