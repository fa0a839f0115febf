/** The Chronicle Queue, its appender and its tailers. No other package uses Chronicle. Internal. */
@NullMarked
package io.workerbridge.journal.queue;

import org.jspecify.annotations.NullMarked;
