package datatoken

import (
	"maps"
	"math"
	"regexp/syntax"
	"slices"

	"github.com/biscuit-auth/biscuit-go/v2/datalog"
)

// Anyone who holds a token can append blocks to it, so these bound the work.
const (
	MaxBlocks    = 16   // appended blocks
	MaxBlockSize = 4096 // bytes in each
	// maxSteps is the cost of all rules and checks together. Counting steps,
	// not time, gives the same verdict on every machine.
	maxSteps   = 200_000
	maxPattern = 128
)

// A solver matches rules against facts. biscuit-go's own search has no limit
// for checks and prints errors to stdout, so only its terms and operators are used.
type solver struct {
	symbols *datalog.SymbolTable
	steps   int
	faulty  bool // an expression could not be evaluated
}

type bindings = map[datalog.Variable]*datalog.Term

// enforce runs every block's checks. A block sees the given facts, the
// authority block's and its own: what a holder adds satisfies nobody else's check.
func enforce(blocks []*block, given []datalog.Predicate, symbols *datalog.SymbolTable) error {
	s := solver{symbols: symbols}
	for i, b := range blocks {
		facts := s.derive(slices.Concat(given, b.facts), b.rules)
		if i == 0 {
			given = facts
		}
		failed := slices.IndexFunc(b.checks, func(queries []datalog.Rule) bool {
			return !slices.ContainsFunc(queries, func(query datalog.Rule) bool {
				return s.search(query, facts, bindings{}, func(bindings) bool { return true })
			})
		})
		if !s.spend(0) {
			return reject(ReasonTooComplex, "the Biscuit's checks take too much work; ask for a token with simpler ones")
		}
		if s.faulty {
			return reject(ReasonCheckFailed, "block %d of the Biscuit has an expression that cannot be evaluated", i)
		}
		if failed >= 0 {
			return reject(ReasonCheckFailed, "check %d in block %d of the Biscuit does not hold", failed+1, i)
		}
	}
	return nil
}

// spend reports whether the budget still holds after that many steps.
func (s *solver) spend(steps int) bool {
	s.steps = min(s.steps+min(steps, maxSteps+1), maxSteps+1)
	return s.steps <= maxSteps
}

// derive adds what the rules yield, until they yield nothing new.
func (s *solver) derive(facts []datalog.Predicate, rules []datalog.Rule) []datalog.Predicate {
	for known := -1; known != len(facts) && s.spend(len(rules)); {
		known = len(facts)
		for _, rule := range rules {
			s.search(rule, facts[:known], bindings{}, func(bound bindings) bool {
				fact := rule.Head.Clone()
				for i, term := range fact.Terms {
					if variable, ok := term.(datalog.Variable); ok {
						fact.Terms[i] = *bound[variable]
					}
				}
				if s.spend(len(facts)*weight(fact.Terms...)) && !slices.ContainsFunc(facts, fact.Equal) {
					facts = append(facts, fact)
				}
				return false
			})
		}
	}
	return facts
}

// search calls found for each match of the rule's body, until it returns true.
func (s *solver) search(rule datalog.Rule, facts []datalog.Predicate, bound bindings, found func(bindings) bool) bool {
	if len(rule.Body) == 0 {
		return !slices.ContainsFunc(rule.Expressions, func(e datalog.Expression) bool { return !s.holds(e, bound) }) && found(bound)
	}
	pattern := rule.Body[0]
	rule.Body = rule.Body[1:]
	for _, fact := range facts {
		if !s.spend(weight(fact.Terms...)) {
			return false
		}
		if !fact.Match(pattern) || !s.spend(len(bound)) {
			continue
		}
		next, agrees := datalog.MatchedVariables(maps.Clone(bound)), true
		for i, term := range pattern.Terms {
			if variable, ok := term.(datalog.Variable); ok {
				agrees = agrees && next.Insert(variable, fact.Terms[i])
			}
		}
		if agrees && s.search(rule, facts, next, found) {
			return true
		}
	}
	return false
}

// holds evaluates an expression. In Biscuit, an error there refuses the whole token.
func (s *solver) holds(expression datalog.Expression, bound bindings) bool {
	if !s.spend(len(expression)) {
		return false
	}
	expression = convert(expression, func(op datalog.Op) datalog.Op {
		if binary, ok := op.(datalog.BinaryOp); ok {
			return datalog.BinaryOp{BinaryOpFunc: meteredOp{binary.BinaryOpFunc, s}}
		}
		return op
	})
	result, err := expression.Evaluate(bound, s.symbols)
	truth, isBool := result.(datalog.Bool)
	s.faulty = s.faulty || err != nil || !isBool
	return err == nil && bool(truth)
}

// weight is the cost of comparing terms.
func weight(terms ...datalog.Term) int {
	total := 1 + len(terms)
	for _, term := range terms {
		switch term := term.(type) {
		case datalog.Set:
			total += len(term)
		case datalog.Bytes:
			total += len(term) / 64
		}
	}
	return total
}

// A meteredOp pays for an operator before it runs.
type meteredOp struct {
	datalog.BinaryOpFunc
	solver *solver
}

func (m meteredOp) Eval(left, right datalog.Term, symbols *datalog.SymbolTable) (datalog.Term, error) {
	cost := weight(left) * weight(right)
	l, leftIsText := left.(datalog.String)
	r, rightIsText := right.(datalog.String)
	if leftIsText && rightIsText {
		cost = len(symbols.Str(l)) + len(symbols.Str(r)) + symbols.Len()
		if m.Type() == datalog.BinaryRegex {
			cost = regexCost(symbols.Str(r), len(symbols.Str(l)))
		}
	}
	if !m.solver.spend(cost) {
		return nil, datalog.ErrWorldRunLimitMaxIterations
	}
	if m.Type() == datalog.BinaryDiv && left.Equal(datalog.Integer(math.MinInt64)) && right.Equal(datalog.Integer(-1)) {
		return nil, datalog.ErrInt64Overflow // biscuit-go wraps around
	}
	return m.BinaryOpFunc.Eval(left, right, symbols)
}

// regexCost goes by the compiled size, since a short pattern can repeat a thousandfold.
func regexCost(pattern string, textSize int) int {
	const compiling = 2000 // a Unicode class is slow to build
	if len(pattern) > maxPattern {
		return maxSteps + 1
	}
	parsed, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		return compiling
	}
	program, err := syntax.Compile(parsed.Simplify())
	if err != nil {
		return compiling
	}
	return compiling + min(len(program.Inst), maxSteps)*min(textSize/8+4, 10_000)
}
