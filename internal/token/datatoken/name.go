package datatoken

import (
	"path"
	"slices"
	"strings"
	"unicode"
)

const (
	fallbackName = "file"
	// Most file systems take 255 bytes; a temporary name needs some of them.
	maxSafeName      = 200
	maxKeptExtension = 16
)

// SafeName turns a file name from a token into a base name that is safe on
// every system: no folder, drive, device or stream, no control or invisible
// character, and no leading dot or dash, which would make a hidden start-up
// file or a flag. The result is never empty and is the same everywhere.
func SafeName(name string) string {
	name = name[strings.LastIndexAny(name, `/\`)+1:]
	name = strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) || r == unicode.ReplacementChar || strings.ContainsRune(`<>:"|?*`, r) {
			return '_'
		}
		return r
	}, name)
	name = strings.TrimLeft(name, " ")
	if len(name) > maxSafeName {
		extension := path.Ext(name)
		if len(extension) > maxKeptExtension {
			extension = ""
		}
		name = strings.ToValidUTF8(name[:maxSafeName-len(extension)], "") + extension
	}
	name = strings.TrimRight(name, ". ") // Windows drops these
	switch {
	case name == "":
		return fallbackName
	case strings.ContainsRune(".-~", rune(name[0])) || isDevice(name):
		return "_" + name
	}
	return name
}

// isDevice reports whether Windows takes name for a device, as it does "nul.txt".
func isDevice(name string) bool {
	stem, _, _ := strings.Cut(strings.ToUpper(name), ".")
	stem = strings.TrimRight(stem, " ")
	if strings.HasPrefix(stem, "COM") || strings.HasPrefix(stem, "LPT") {
		number := []rune(stem[3:])
		return len(number) == 1 && strings.ContainsRune("0123456789¹²³", number[0])
	}
	return slices.Contains([]string{"CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"}, stem)
}
