/**
 * The journal while it is open for writing, and all that knows Chronicle. {@link
 * io.workerbridge.journal.running.Journal} is the way in.
 */
@NullMarked
package io.workerbridge.journal.running;

import org.jspecify.annotations.NullMarked;
