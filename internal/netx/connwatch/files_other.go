//go:build !unix

package connwatch

// FileCapacity returns how many connections this process can hold. This system sets no limit.
func FileCapacity() int { return maxCapacity }
