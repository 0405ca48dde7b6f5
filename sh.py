import json,sys
for r in json.load(open(sys.argv[1]))['runs']:
    f=r.get('figures') or {}
    print(r['case'],r['system'],r['seed'],' '.join('%s=%.3g'%(k,f[k]) if f[k]<1000 else '%s=%d'%(k,f[k]) for k in 'age_p50 age_p95 frozen_percent fps judder_p95 psnr width kbps dropped_percent sound_p50 sound_added likeness marks_heard rival_percent cpu'.split() if k in f).replace('_percent',''),r.get('error',''))
