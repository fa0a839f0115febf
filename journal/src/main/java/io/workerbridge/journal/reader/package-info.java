/** Reads a journal's directory without its writer. Internal. */
@NullMarked
package io.workerbridge.journal.reader;

import org.jspecify.annotations.NullMarked;
