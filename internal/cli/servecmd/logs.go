package servecmd

import (
	"errors"
	"log/slog"
	"strings"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/text/textin"
)

func serveLogs(s *station) servePart {
	var level slog.Level
	command.ParsedFlag(s.cmd, &level, "log-level", "LEVEL", "info", "debug, info, warn or error", parseLogLevel)
	return servePart{check: func() error {
		options := &slog.HandlerOptions{Level: level}
		if s.log = slog.New(slog.NewTextHandler(s.app.Stderr, options)); s.app.JSON {
			s.log = slog.New(slog.NewJSONHandler(s.app.Stderr, options))
		}
		s.options.Logger = s.log
		return nil
	}}
}

func parseLogLevel(text string) (slog.Level, error) {
	level, known := map[string]slog.Level{
		"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError,
		"warning": slog.LevelWarn, "critical": slog.LevelError, // as Python names them
	}[strings.ToLower(textin.Value(text))]
	if !known {
		return 0, errors.New("write debug, info, warn or error")
	}
	return level, nil
}
