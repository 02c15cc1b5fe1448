package folder

import (
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"

	"heavymeta.art/hvym/internal/netx/page"
)

// maxDepth bounds the work of resolving one path.
const maxDepth = 64

var (
	// One page for every cause, so that a visitor cannot tell what is hidden.
	pageNotFound = &page.Page{
		Status: http.StatusNotFound, Reason: "no_file",
		Title: "There is no such file", Advice: "This folder shares nothing under that name. Check the address.",
	}
	pageReadOnly = &page.Page{
		Status: http.StatusMethodNotAllowed, Reason: "read_only",
		Title: "This folder is read-only", Advice: "It answers GET and HEAD requests only.",
	}
)

func (f *Folder) serve(w http.ResponseWriter, req *http.Request) {
	if req.Method != http.MethodGet && req.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		pageReadOnly.ServeHTTP(w, req)
		return
	}
	name := req.URL.Path
	if parts := strings.Split(name, "/"); len(parts) > maxDepth || slices.ContainsFunc(parts, hidden) {
		pageNotFound.ServeHTTP(w, req)
		return
	}
	file, info, err := f.open(name)
	if err != nil {
		pageNotFound.ServeHTTP(w, req)
		return
	}
	defer file.Close()
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-cache") // files change while they are shared
	switch slash := strings.HasSuffix(name, "/"); {
	case !info.IsDir() && slash:
		pageNotFound.ServeHTTP(w, req)
	case !info.IsDir():
		serveFile(w, req, name, file, info)
	case !slash && name != "":
		// Relative, so that no path can make it name another host.
		to := url.URL{Path: "./" + path.Base(name) + "/", RawQuery: req.URL.RawQuery}
		w.Header().Set("Location", to.String())
		w.WriteHeader(http.StatusFound)
	default:
		f.serveDirectory(w, req, name, file)
	}
}

func (f *Folder) serveDirectory(w http.ResponseWriter, req *http.Request, name string, dir *os.File) {
	if index, info, err := f.open(name + "index.html"); err == nil {
		defer index.Close()
		if !info.IsDir() {
			serveFile(w, req, "index.html", index, info)
			return
		}
	}
	f.serveListing(w, req, name, dir)
}

func serveFile(w http.ResponseWriter, req *http.Request, name string, file *os.File, info fs.FileInfo) {
	// Last-Modified alone would miss a second change within one second.
	w.Header().Set("Etag", fmt.Sprintf(`"%x-%x"`, info.ModTime().UnixNano(), info.Size()))
	http.ServeContent(w, req, name, info.ModTime(), file)
}
