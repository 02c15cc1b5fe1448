package settings

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"heavymeta.art/hvym/internal/text/textin"
)

// otherVariables are those that hvym, or cobra for it, reads although they are no setting.
var otherVariables = []string{
	"HVYM_HOME", "HVYM_CONFIG", "HVYM_SECRET", "HVYM_PASSPHRASE", "HVYM_BASIC_AUTH_PASSWORD", "HVYM_ACME_EAB_KEY",
	"HVYM_REDIS_PASSWORD", "HVYM_REDIS_SENTINEL_PASSWORD", "HVYM_ACTIVE_HELP", "HVYM_COMPLETION_DESCRIPTIONS",
}

// ownPrefix matches HVYM_, also with two of its letters swapped.
var ownPrefix = regexp.MustCompile(`^H(VYM|YVM|VMY)_`)

// KnownVariables lists every HVYM_* variable that hvym reads, apart from those that a config file names.
func (c Catalog) KnownVariables() []string {
	known := slices.Clone(otherVariables)
	for _, name := range c.Names() {
		known = append(known, c.Variables(name)...)
	}
	return known
}

// UnknownVariables returns the HVYM_* variables in environ that are set and that nothing reads.
func (c Catalog) UnknownVariables(environ []string, getenv func(string) string) (unknown []string) {
	known := c.KnownVariables()
	for _, entry := range environ {
		name, value, _ := strings.Cut(entry, "=")
		switch upper := strings.ToUpper(name); {
		case !ownPrefix.MatchString(upper), textin.Value(value) == "":
		case strings.HasPrefix(upper, "HVYM_TEST_"), strings.HasPrefix(upper, "HVYM_CI_"):
		case slices.Contains(known, upper) && getenv(upper) == value: // only Windows ignores the case
		default:
			unknown = append(unknown, name)
		}
	}
	slices.Sort(unknown)
	return unknown
}

// NearestVariable returns the known variable of which name may be a misspelling, or "".
func (c Catalog) NearestVariable(name string) (nearest string) {
	least := 3
	for _, known := range c.KnownVariables() {
		if distance := EditDistance(strings.ToUpper(name[:min(len(name), maxKeySize)]), known); distance < least {
			nearest, least = known, distance
		}
	}
	return nearest
}

// NamesVariable reports whether a [[tunnels]] entry takes its password from that variable.
func (file *File) NamesVariable(name string) bool {
	return slices.ContainsFunc(file.Tunnels, func(entry map[string]any) bool {
		return slices.Contains(Texts(entry["basic-auth-password-env"]), name)
	})
}

// configName matches the names that people and editors give a config file, but not those of backups.
var configName = regexp.MustCompile(`(?i)^(\.?(config|hvym|settings)(\.(toml|tml|ya?ml|json|env|ini|conf|cfg|txt))+|config|\.env)$`)

// StrayFiles returns the files beside the config file at path that look like config files too.
func StrayFiles(path string) (stray []string) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir) // a folder that cannot be listed has nothing to warn of
	inUse, _ := os.Stat(path)
	for _, entry := range entries {
		if !configName.MatchString(entry.Name()) {
			continue
		}
		other := filepath.Join(dir, entry.Name())
		if info, err := os.Stat(other); err == nil && info.Mode().IsRegular() && !os.SameFile(info, inUse) {
			stray = append(stray, other)
		}
	}
	return stray
}
