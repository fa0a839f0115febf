/** Checks a journal at a start. Internal. */
@NullMarked
package io.workerbridge.journal.recovery;

import org.jspecify.annotations.NullMarked;
