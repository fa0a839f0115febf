/** Checks a journal at a start, and repairs one on request. Internal. */
@NullMarked
package io.workerbridge.journal.recovery;

import org.jspecify.annotations.NullMarked;
