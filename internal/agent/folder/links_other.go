//go:build !unix

package folder

import "io/fs"

// mayHaveOtherNames is always true where a file's description does not count its hard links.
func mayHaveOtherNames(fs.FileInfo) bool { return true }
