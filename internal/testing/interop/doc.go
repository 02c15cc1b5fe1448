// Package interop holds only tests: they set hvym against the Python library
// hvym-stellar, which the scripts in testdata drive.
//
// They run the interpreter in HVYM_TEST_PYTHON, or else python3, and skip if it
// lacks the library.
package interop
