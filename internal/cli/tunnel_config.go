package cli

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/printable"
	"heavymeta.art/hvym/internal/tunnel"
)

// tunnelsKey is the config file's list of services. It is no setting: it has no flag.
const tunnelsKey = "tunnels"

// configuredServices lists the config file's services, for a command line that names none.
func (u *tunnelUp) configuredServices(all settings) ([]serviceSpec, error) {
	file, err := u.app.loadConfig(all)
	if err != nil {
		return nil, err
	}
	specs, err := file.services()
	if len(specs) > 0 && !reflect.DeepEqual(u.flagged, serviceSpec{name: tunnel.DefaultService}) {
		return nil, withHint(usagef("a service's options, such as its protection, cannot apply to the tunnels of the config file"),
			"name a service with --port, or put the option in a [[tunnels]] entry of %s", file.path)
	}
	return specs, err
}

// services reads the [[tunnels]] entries.
func (file *configFile) services() (specs []serviceSpec, err error) {
	for i, entry := range file.tunnels {
		spec, err := parseTunnelEntry(entry, filepath.Dir(file.path))
		if err == nil && slices.ContainsFunc(specs, func(other serviceSpec) bool { return other.name == spec.name }) {
			err = fmt.Errorf("the service %s is named twice; give each entry its own name", spec.name)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: [[tunnels]] entry %d: %w", file.path, i+1, err)
		}
		specs = append(specs, spec)
	}
	return specs, nil
}

// tunnelEntries takes the entries out of the decoded value of tunnelsKey.
func tunnelEntries(value any) (entries []map[string]any, err error) {
	items, ok := value.([]any)
	for _, item := range items {
		entry, isTable := item.(map[string]any)
		entries, ok = append(entries, entry), ok && isTable
	}
	if value != nil && !ok {
		return nil, errors.New("each tunnel starts with the line [[tunnels]], in double brackets")
	}
	return entries, nil
}

func parseTunnelEntry(entry map[string]any, base string) (serviceSpec, error) {
	s := serviceSpec{name: tunnel.DefaultService}
	path := func(text string) (string, error) { return pathFrom(base, text) }
	keys := map[string]func(any) error{
		"name":                     oneValue(&s.name, parseServiceName),
		"target":                   oneValue(&s.target, target.Parse),
		"dir":                      oneValue(&s.dir, path),
		"host-header":              oneValue(&s.hostHeader, parseHostHeader),
		"rewrite-origin":           oneValue(&s.rewriteOrigin, parseSwitch),
		"allow-preflight":          oneValue(&s.allowPreflight, parseSwitch),
		"insecure-target":          oneValue(&s.insecure, parseSwitch),
		"basic-auth":               oneValue(&s.basicAuth.user, parseUserAlone),
		"basic-auth-password-file": oneValue(&s.basicAuth.passwordFile, path),
		"basic-auth-password-env":  oneValue(&s.basicAuth.passwordVariable, parseVariableName),
		"allow-ip":                 manyValues(&s.allowIPs, parsePrefix),
		"allow-visitor":            manyValues(&s.allowVisitors, identity.ParseTypedAddress),
		"private":                  manyValues(&s.private, identity.ParseTypedAddress),
	}
	for _, key := range slices.Sorted(maps.Keys(entry)) {
		set, known := keys[key]
		if !known {
			return s, unknownTunnelKey(key, slices.Sorted(maps.Keys(keys)))
		}
		if slices.ContainsFunc(configTexts(entry[key]), looksLikeKey) {
			return s, fmt.Errorf("%s: the value looks like a secret key, which never belongs in this file", key)
		}
		if err := set(entry[key]); err != nil {
			return s, fmt.Errorf("%s: %w", key, err)
		}
	}
	switch _, hasTarget := entry["target"]; {
	case hasTarget == (s.dir != ""):
		return s, errors.New("it needs one of target and dir, such as target = 8080")
	case s.basicAuth.passwordFile != "" && s.basicAuth.passwordVariable != "":
		return s, errors.New("keep one of basic-auth-password-file and basic-auth-password-env")
	case s.hostHeader != "" && !s.isHTTP():
		return s, errors.New("host-header cannot apply to a tcp:// target")
	case s.rewriteOrigin && !s.isHTTPTarget():
		return s, errors.New("rewrite-origin cannot apply to a folder or a tcp:// target")
	case s.insecure && !s.isHTTPS():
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
	case key == "relay" || key == "key":
		return fmt.Errorf("%s holds for all tunnels; move it above the first [[tunnels]] line", key)
	}
	nearest := slices.MinFunc(known, func(a, b string) int { return editDistance(key, a) - editDistance(key, b) })
	return fmt.Errorf("unknown key %q; the nearest known one is %q", key, nearest)
}

func oneValue[T any](field *T, parse func(string) (T, error)) func(any) error {
	return func(value any) (err error) {
		switch value.(type) {
		case string, int64, bool:
			*field, err = parse(configTexts(value)[0])
			return err
		}
		return errors.New("it takes one value, in quotes")
	}
}

func manyValues[T any](field *[]T, parse func(string) (T, error)) func(any) error {
	return func(value any) error {
		texts := configTexts(value)
		if len(texts) == 0 { // which would admit everyone
			return errors.New("the list is empty; add to it, or remove the line to admit everyone")
		}
		return (&listValue[T]{target: field, parse: parse}).Set(strings.Join(texts, ","))
	}
}

// pathFrom reads a path as the config file in base means it.
func pathFrom(base, text string) (string, error) {
	if rest, inHome := strings.CutPrefix(text, "~/"); inHome {
		home, err := os.UserHomeDir()
		return filepath.Join(home, rest), err
	}
	if text == "" || filepath.IsAbs(text) {
		return parsePath(text)
	}
	return filepath.Join(base, text), nil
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
	return parseUser(text)
}

func parseVariableName(text string) (string, error) {
	if text == "" || strings.Trim(strings.ToUpper(text), "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") != "" {
		return "", errors.New("it takes a variable's name, such as DEMO_PASSWORD, with no $")
	}
	return text, nil
}

// tunnelListing is the [[tunnels]] entries as `config list` prints them, with the file's own keys.
func (file *configFile) tunnelListing() (documents []map[string]any, text string, err error) {
	specs, err := file.services()
	documents = []map[string]any{}
	for i, spec := range specs {
		document := map[string]any{"name": spec.name}
		text += "\nTunnel " + spec.name + "\n"
		for _, key := range slices.Sorted(maps.Keys(file.tunnels[i])) {
			if key == "name" {
				continue
			}
			value := strings.Join(configTexts(file.tunnels[i][key]), ",")
			text += fmt.Sprintf("  %s = %s\n", key, printable.Text(value))
			document[key] = value
			if key == "allow-ip" || key == "allow-visitor" || key == "private" {
				document[key] = splitList(value)
			}
		}
		documents = append(documents, document)
	}
	return documents, text, err
}
