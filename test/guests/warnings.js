const warningsOf = (result) => result.accuracy.warnings.join('\n');

module.exports = { warningsOf };
