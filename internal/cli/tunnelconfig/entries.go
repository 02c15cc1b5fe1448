package tunnelconfig

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/printable"
	"heavymeta.art/hvym/internal/text/userpath"
	"heavymeta.art/hvym/internal/tunnel"
)

// Specs reads the [[tunnels]] entries.
func Specs(file *settings.File) (specs []Spec, err error) {
	named := map[string]bool{}
	for i, entry := range file.Tunnels {
		spec, err := parseTunnelEntry(entry, filepath.Dir(file.Path))
		if err == nil && named[spec.Name] {
			err = fmt.Errorf("the service %s is named twice; give each entry its own name", spec.Name)
		}
		if err != nil {
			return nil, command.ExplainConfig(fmt.Errorf("%s: [[tunnels]] entry %d: %w", file.Path, i+1, err))
		}
		specs, named[spec.Name] = append(specs, spec), true
	}
	return specs, nil
}

func parseTunnelEntry(entry map[string]any, base string) (Spec, error) {
	s := Spec{Name: tunnel.DefaultService}
	path := func(text string) (string, error) {
		if _, err := command.ParsePath(text); err != nil {
			return "", err
		}
		return userpath.Resolve(base, text)
	}
	keys := map[string]func(any) error{
		"name":                     oneValue(&s.Name, command.ParseServiceName),
		"target":                   oneValue(&s.Target, target.Parse),
		"dir":                      oneValue(&s.Dir, path),
		"host-header":              oneValue(&s.HostHeader, ParseHostHeader),
		"rewrite-origin":           oneValue(&s.RewriteOrigin, parseSwitch),
		"allow-preflight":          oneValue(&s.AllowPreflight, parseSwitch),
		"insecure-target":          oneValue(&s.Insecure, parseSwitch),
		"basic-auth":               oneValue(&s.BasicAuth.User, parseUserAlone),
		"basic-auth-password-file": oneValue(&s.BasicAuth.PasswordFile, path),
		"basic-auth-password-env":  oneValue(&s.BasicAuth.PasswordVariable, parseVariableName),
		"allow-ip":                 manyValues(&s.AllowIPs, command.ParsePrefix),
		"allow-visitor":            manyValues(&s.AllowVisitors, identity.ParseTypedAddress),
		"private":                  manyValues(&s.Private, identity.ParseTypedAddress),
	}
	for _, key := range slices.Sorted(maps.Keys(entry)) {
		set, known := keys[key]
		if !known {
			return s, unknownTunnelKey(key, slices.Sorted(maps.Keys(keys)))
		}
		if slices.ContainsFunc(settings.Texts(entry[key]), command.LooksLikeKey) {
			return s, fmt.Errorf("%s: the value looks like a secret key, which never belongs in this file", key)
		}
		if err := set(entry[key]); err != nil {
			return s, fmt.Errorf("%s: %w", key, err)
		}
	}
	switch _, hasTarget := entry["target"]; {
	case hasTarget == (s.Dir != ""):
		return s, errors.New("it needs one of target and dir, such as target = 8080")
	case s.BasicAuth.PasswordFile != "" && s.BasicAuth.PasswordVariable != "":
		return s, errors.New("keep one of basic-auth-password-file and basic-auth-password-env")
	case s.HostHeader != "" && !s.IsHTTP():
		return s, errors.New("host-header cannot apply to a tcp:// target")
	case s.RewriteOrigin && !s.IsHTTPTarget():
		return s, errors.New("rewrite-origin cannot apply to a folder or a tcp:// target")
	case s.Insecure && !s.IsHTTPS():
		return s, errors.New("insecure-target needs an https:// target")
	}
	return s, nil
}

func unknownTunnelKey(key string, known []string) error {
	switch {
	case strings.HasSuffix(key, "password"):
		return errors.New("a password never belongs in this file; name its place with basic-auth-password-file or basic-auth-password-env")
	case key == "port":
		return errors.New(`unknown key "port"; a port goes in "target"`)
	case slices.Contains([]string{"relay", "relay-address", "key", "ca", "registry-contract", "namespace-contract", "soroban-rpc", "soroban-network", "max-fee", "version"}, key):
		return fmt.Errorf("%s holds for all tunnels; move it above the first [[tunnels]] line", key)
	}
	nearest := slices.MinFunc(known, func(a, b string) int { return settings.EditDistance(key, a) - settings.EditDistance(key, b) })
	return fmt.Errorf("unknown key %q; the nearest known one is %q", key, nearest)
}

func oneValue[T any](field *T, parse func(string) (T, error)) func(any) error {
	return func(value any) (err error) {
		switch value.(type) {
		case string, int, int64, float64, bool:
			*field, err = parse(settings.Texts(value)[0])
			return err
		}
		return errors.New("it takes one value, in quotes")
	}
}

func manyValues[T any](field *[]T, parse func(string) (T, error)) func(any) error {
	return func(value any) error {
		texts := settings.Texts(value)
		if len(texts) == 0 { // which would admit everyone
			return errors.New("the list is empty; add to it, or remove the line to admit everyone")
		}
		return (&command.ListValue[T]{Target: field, Parse: parse}).Set(strings.Join(texts, ","))
	}
}

func parseSwitch(text string) (bool, error) {
	on, err := strconv.ParseBool(text)
	if err != nil {
		return false, fmt.Errorf("%q is neither true nor false", text)
	}
	return on, nil
}

func parseUserAlone(text string) (string, error) {
	if strings.Contains(text, ":") {
		return "", errors.New("it takes the user's name alone; a password never belongs in this file")
	}
	return ParseUser(text)
}

func parseVariableName(text string) (string, error) {
	if text == "" || strings.Trim(strings.ToUpper(text), "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") != "" {
		return "", errors.New("it takes a variable's name, such as DEMO_PASSWORD, with no $")
	}
	return text, nil
}

// Listing is the [[tunnels]] entries as `config list` prints them, with the file's own keys.
func Listing(file *settings.File) (documents []map[string]any, text string, err error) {
	specs, err := Specs(file)
	documents = []map[string]any{}
	var listing strings.Builder
	for i, spec := range specs {
		document := map[string]any{"name": spec.Name}
		fmt.Fprintf(&listing, "\nTunnel %s\n", spec.Name)
		for _, key := range slices.Sorted(maps.Keys(file.Tunnels[i])) {
			if key == "name" {
				continue
			}
			value := strings.Join(settings.Texts(file.Tunnels[i][key]), ",")
			fmt.Fprintf(&listing, "  %s = %s\n", key, printable.Text(value))
			document[key] = value
			if key == "allow-ip" || key == "allow-visitor" || key == "private" {
				document[key] = command.SplitList(value)
			}
		}
		documents = append(documents, document)
	}
	return documents, listing.String(), err
}
