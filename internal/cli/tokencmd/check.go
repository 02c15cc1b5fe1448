package tokencmd

import (
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/text/printable"
	"heavymeta.art/hvym/internal/token/vectors"
)

// checkReport is `token check --json`.
type checkReport struct {
	OK     bool          `json:"ok"`
	Passed int           `json:"passed"`
	Failed int           `json:"failed"`
	Files  []checkedFile `json:"files"`
}

type checkedFile struct {
	Path     string       `json:"path"`
	Error    string       `json:"error,omitempty"` // the file as a whole is unusable
	Passed   int          `json:"passed"`
	Failures []failedCase `json:"failures"`
}

type failedCase struct {
	Section string `json:"section"`
	Number  int    `json:"number"`
	Name    string `json:"name,omitempty"`
	Error   string `json:"error"`
}

func newCheckCommand(a *command.App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Run files of test vectors",
		Long: `Run the cases in each JSON file, for keys, encryption and every type of token,
and name those that fail. A file with no cases fails. Each file sets the time
at which its cases are checked.`,
		Example: "  hvym token check testdata/vectors/tunnel.json testdata/vectors/crypto.json",
		Args:    command.ArgCount(1, math.MaxInt),
	}
	command.NowFlag(cmd) // every token command takes it, so that scripts can pass it to all
	command.Must(cmd.Flags().MarkHidden("now"))
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		report := checkReport{OK: true}
		for _, path := range paths {
			file := checkFile(a, path)
			report.OK = report.OK && file.Error == "" && len(file.Failures) == 0
			report.Passed += file.Passed
			report.Failed += len(file.Failures)
			report.Files = append(report.Files, file)
			if !a.JSON {
				printCheckedFile(a, file)
			}
		}
		if a.JSON {
			if err := a.PrintJSON(report); err != nil {
				return err
			}
		}
		if !report.OK {
			return command.ErrReported
		}
		return nil
	}
	return cmd
}

func checkFile(a *command.App, path string) checkedFile {
	file := checkedFile{Path: command.HideSecrets(path, []string{path}), Failures: []failedCase{}}
	results, err := runVectors(a, path)
	if err != nil {
		file.Error = command.HideSecrets(err.Error(), []string{path})
	}
	for _, result := range results {
		if result.Err == nil {
			file.Passed++
		} else {
			file.Failures = append(file.Failures, failedCase{result.Section, result.Number, result.Name, result.Err.Error()})
		}
	}
	return file
}

// runVectors returns errors that name the file.
func runVectors(a *command.App, path string) ([]vectors.Result, error) {
	text, err := a.ReadText(path, vectors.MaxFileSize)
	if path == "-" {
		path = "standard input"
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the vectors: %w", err)
	}
	results, err := vectors.Run([]byte(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return results, nil
}

func printCheckedFile(a *command.App, file checkedFile) {
	if file.Error != "" {
		a.Notef("hvym: %s", file.Error)
		return
	}
	line := func(format string, args ...any) {
		_, _ = fmt.Fprintln(a.Stdout, printable.Text(fmt.Sprintf(format, args...))) // Run reports a failed write
	}
	for _, failed := range file.Failures {
		label := fmt.Sprintf("%s #%d", failed.Section, failed.Number)
		if failed.Name != "" {
			label += fmt.Sprintf(" %q", failed.Name)
		}
		line("FAIL %s: %s", label, failed.Error)
	}
	line("%s: %d passed, %d failed", file.Path, file.Passed, len(file.Failures))
}
