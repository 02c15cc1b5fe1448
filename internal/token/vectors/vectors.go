// Package vectors runs files of test vectors against this implementation.
//
// A file is a JSON object whose lists are sections of cases. Start with Run;
// sectionRunner names the sections that it knows.
package vectors

import (
	"encoding/json"
	"errors"
	"fmt"

	"heavymeta.art/hvym/internal/text/strictjson"
	"heavymeta.art/hvym/internal/token/envelope"
)

// MaxFileSize is the length in bytes of the largest vector file.
const MaxFileSize = 64 << 20

// ErrNoCases means that a file tests nothing, which must not pass for success.
var ErrNoCases = errors.New("it has no cases; a vector file has lists such as mint, verify, hybrid or access")

// A Result is the outcome of one case.
type Result struct {
	Section string
	Number  int    // within the section, from 1
	Name    string // may be empty
	Err     error  // nil if the case passed
}

// Run runs every case in a file. A case that it cannot run has failed; an error
// means that the file as a whole is unusable.
func Run(file []byte) ([]Result, error) {
	sections, err := strictjson.Members(file)
	if err != nil {
		return nil, fmt.Errorf("not a vector file: %w", err)
	}
	var results []Result
	for _, section := range sections {
		run := sectionRunner(section.Name, file)
		var cases []json.RawMessage
		if err := json.Unmarshal(section.Value, &cases); err != nil && run != nil {
			return nil, fmt.Errorf("not a vector file: %q is not a list", section.Name)
		}
		for i, raw := range cases {
			result := Result{Section: section.Name, Number: i + 1, Name: caseName(raw)}
			if run == nil {
				result.Err = errors.New("this version of hvym does not know the section")
			} else {
				result.Err = run(raw)
			}
			results = append(results, result)
		}
	}
	if len(results) == 0 {
		return nil, ErrNoCases
	}
	return results, nil
}

// sectionRunner returns nil for an unknown section.
func sectionRunner(name string, file []byte) func(json.RawMessage) error {
	switch name {
	case "keys":
		return runner(keyCase.run, "seed", "address")
	case "mint":
		return runner(mintCase.run, "seed", "now", "aud", "ttl", "token")
	case "verify":
		return runner(verifyCase.run, "token", "now", "valid")
	case "session":
		return runner(sessionKeyCase.run, "seed", "peer", "shared_secret", "tunnel_key")
	case "hybrid", "asymmetric":
		return between(file, opensAs(envelope.Scheme(name)), "plaintext_base64", "ciphertext")
	case "secretbox":
		return between(file, secretboxCase.run, "json", "ciphertext")
	case "access":
		return between(file, tokenCase.runAccess, "ttl", "token")
	case "secret":
		return between(file, tokenCase.runSecret, "secret", "ttl", "token")
	case "data", "legacy_data":
		return between(file, tokenCase.runData, "file_name", "content_base64", "ttl", "token")
	}
	return nil
}

// runner decodes a case and runs it. A missing field would otherwise read as
// zero, and the case might pass by accident.
func runner[Case any](run func(Case) error, required ...string) func(json.RawMessage) error {
	return func(raw json.RawMessage) error {
		fields, err := strictjson.Members(raw)
		if err != nil {
			return err
		}
		for _, name := range required {
			if value, ok := strictjson.Find(fields, name); !ok || string(value) == "null" {
				return fmt.Errorf("the case has no %q", name)
			}
		}
		var c Case
		if err := json.Unmarshal(raw, &c); err != nil {
			if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
				return fmt.Errorf("the case's %q has the wrong type", mistyped.Field)
			}
			return err
		}
		return run(c)
	}
}

func caseName(raw json.RawMessage) string {
	fields, _ := strictjson.Members(raw)
	value, _ := strictjson.Find(fields, "name")
	name, _ := strictjson.String(value)
	return name
}
