// Package embedding holds only a test: it builds the Python package's wheel, installs it
// into a clean environment outside the checkout, and runs python/tests there.
//
// It uses the interpreter in HVYM_TEST_PYTHON, or else python3, and skips if that
// lacks the packages of python/tests/requirements.txt. It needs Linux, and no network.
package embedding
