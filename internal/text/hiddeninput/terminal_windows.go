package hiddeninput

import (
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

// OpenKeyboard opens the process's console, for when stdin is a file or a pipe.
func OpenKeyboard() (*os.File, error) { return os.OpenFile("CONIN$", os.O_RDWR, 0) }

func supportsBrackets(screen *os.File) bool {
	var mode uint32
	return windows.GetConsoleMode(windows.Handle(screen.Fd()), &mode) == nil && mode&windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING != 0
}

// inputRecord is Windows's INPUT_RECORD, with the fields of a key event.
type inputRecord struct {
	eventType, _ uint16
	keyDown      int32
	_            [3]uint16
	char         uint16
	_            uint32
}

// hasInput waits up to limit for a character. Waiting on the console's handle
// would not do: releasing a key signals it too, and a read would then block.
func hasInput(keyboard *os.File, limit time.Duration) bool {
	peek := windows.NewLazySystemDLL("kernel32.dll").NewProc("PeekConsoleInputW")
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		var records [256]inputRecord
		var count uint32
		//nolint:gosec // Windows fills in both
		_, _, _ = peek.Call(keyboard.Fd(), uintptr(unsafe.Pointer(&records[0])), uintptr(len(records)), uintptr(unsafe.Pointer(&count)))
		for _, record := range records[:count] {
			if record.eventType == windows.KEY_EVENT && record.keyDown != 0 && record.char != 0 {
				return true
			}
		}
	}
	return false
}
