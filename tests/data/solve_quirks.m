% Writes quirks.json: MATPOWER's answers for the fixtures in quirks/. Run it from this folder, in Octave or
% MATLAB, with MATPOWER on the path.
define_constants;
answers = struct();
for file = dir('quirks/*.m')'
    name = file.name(1:end-2);
    mpc = loadcase(fullfile(pwd, 'quirks', file.name));
    guessed = mpc.bus(:, BUS_TYPE) ~= REF;
    mpc.bus(guessed, VM) = 1;
    mpc.bus(guessed, VA) = 0;
    target = mpc;
    target.bus(:, [PD QD]) = 2 * mpc.bus(:, [PD QD]);
    target.gen(:, PG) = 2 * mpc.gen(:, PG);
    for limits = [0 1]
        options = mpoption('verbose', 0, 'out.all', 0, 'pf.tol', 1e-11, 'pf.nr.max_it', 30, 'exp.use_legacy_core', 1, ...
            'pf.enforce_q_lims', limits, 'cpf.enforce_q_lims', limits, 'cpf.nose_tol', 1e-7, 'cpf.q_lims_tol', 1e-6);
        flow = runpf(mpc, options);
        curve = runcpf(mpc, target, options);
        assert(flow.success && curve.success, name);
        answers.(name).(sprintf('q_limits_%d', limits)) = struct('vm', flow.bus(:, VM), 'va_deg', flow.bus(:, VA), ...
            'loss_mw', sum(flow.branch(:, PF) + flow.branch(:, PT)), 'margin', 1 + curve.cpf.max_lam);
    end
end
output = fopen('quirks.json', 'w');
fprintf(output, '%s\n', strrep(jsonencode(answers), '}},', sprintf('}},\n')));
fclose(output);
