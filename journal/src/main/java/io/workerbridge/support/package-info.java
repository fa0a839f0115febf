/** What the modules share and no user needs: the log, counters, threads and temporary directories. */
@NullMarked
package io.workerbridge.support;

import org.jspecify.annotations.NullMarked;
