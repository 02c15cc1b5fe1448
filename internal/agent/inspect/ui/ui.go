// Package ui holds the inspector's page: plain HTML, CSS and JavaScript
// modules, served as they are written. app.js is where to start.
package ui

import "embed"

// Files has index.html and all that it loads.
//
//go:embed index.html *.css *.js icon.svg
var Files embed.FS
