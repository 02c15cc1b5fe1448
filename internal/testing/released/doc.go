// Package released has only tests. They open what earlier releases wrote and
// sent, which testdata/released keeps. Those files never change: a new format
// gets a new folder. Their keys are throwaways.
package released
