/** Text as people type and save it. Internal to the command. */
@NullMarked
package io.workerbridge.tools.text;

import org.jspecify.annotations.NullMarked;
