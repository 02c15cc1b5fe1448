package folder

import (
	"cmp"
	"errors"
	"fmt"
	"html"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"heavymeta.art/hvym/internal/text/printable"
)

// maxEntries is how many names are read for one index page.
const maxEntries = 5000

const listingHead = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>%[1]s</title>
<style>
:root { color-scheme: light dark; --link: #0b57d0; --dim: #5f6368; --line: #8884 }
@media (prefers-color-scheme: dark) { :root { --link: #8ab4f8; --dim: #a8adb3 } }
body { font: 1rem/1.5 system-ui, sans-serif; max-width: 52rem; margin: 2.5rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem } h1, a { overflow-wrap: anywhere }
table { width: 100%%; border-collapse: collapse }
th, td { padding: .4rem .5rem; border-bottom: 1px solid var(--line); text-align: left }
th, td + td, p { color: var(--dim); font-size: .875rem; font-variant-numeric: tabular-nums }
th + th, td + td { text-align: right; white-space: nowrap }
a { color: var(--link); text-decoration: none; display: block } a:hover { text-decoration: underline }
</style>
<h1>%[1]s</h1>
<table>
<tr><th>Name<th>Size<th>Modified (UTC)
`

type entry struct {
	name string
	info fs.FileInfo
}

func (f *Folder) serveListing(w http.ResponseWriter, req *http.Request, name string, dir *os.File) {
	names, err := dir.Readdirnames(maxEntries + 1)
	if err != nil && !errors.Is(err, io.EOF) {
		pageNotFound.ServeHTTP(w, req)
		return
	}
	var out strings.Builder
	fmt.Fprintf(&out, listingHead, text("Index of "+name))
	if strings.Trim(name, "/") != "" {
		out.WriteString(`<tr><td><a href="../">../</a><td><td>` + "\n")
	}
	entries := f.visible(name, names[:min(len(names), maxEntries)])
	for _, e := range entries {
		slash, size := "/", ""
		if !e.info.IsDir() {
			slash, size = "", printable.Size(e.info.Size())
		}
		fmt.Fprintf(&out, "<tr><td><a href=\"./%s\">%s</a><td>%s<td>%s\n",
			html.EscapeString(url.PathEscape(e.name)+slash), text(e.name+slash), size, e.info.ModTime().UTC().Format("2006-01-02 15:04"))
	}
	out.WriteString("</table>\n")
	if len(names) > maxEntries {
		fmt.Fprintf(&out, "<p>This list is cut short: the folder has more than %d entries. The others can be fetched by name.\n", maxEntries)
	} else if len(entries) == 0 {
		out.WriteString("<p>This folder is empty.\n")
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
	_, _ = io.WriteString(w, out.String())
}

// visible keeps the names that a visitor could fetch, directories first.
func (f *Folder) visible(dir string, names []string) (entries []entry) {
	for _, name := range names {
		if _, info, err := f.resolve(dir + name); err == nil {
			entries = append(entries, entry{name, info})
		}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(b.info.Mode().Type(), a.info.Mode().Type()),
			cmp.Compare(strings.ToLower(a.name), strings.ToLower(b.name)), cmp.Compare(a.name, b.name))
	})
	return entries
}

func text(name string) string { return html.EscapeString(printable.Text(name)) }
