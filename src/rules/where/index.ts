export { equalitiesWithOpening, excludes, fieldNamesOf, needsFields, withFieldsAlone } from './analysis.js';
export { ExpressionLimitError } from './budget.js';
export { type Clue, clueOf } from './clues.js';
export { compileTest, compileValue } from './compile.js';
export { requiredLiterals } from './literals.js';
export { parseExpr, parseLets } from './parse.js';
export type { ExprScope } from './scope.js';
export { type AggregateExpr, type Bindings, type Expr, nodesOf } from './tree.js';
export { whyFalse } from './why-false.js';
