/** What {@code workerbridge bench} measures with. Internal to the command. */
@NullMarked
package io.workerbridge.tools.bench;

import org.jspecify.annotations.NullMarked;
